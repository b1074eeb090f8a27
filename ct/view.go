package ct

import "gonum.org/v1/gonum/spatial/r3"

// View maps between the part and the detector at one angle.
type View struct {
	Sin, Cos float64 // of the angle

	magnification float64
	// The reciprocal of the source's distance, as it acts across and along
	// the axis. Rays that do not diverge have zero.
	fan, cone float64
}

// View returns the view with the given index.
func (g Geometry) View(index int) View {
	v := View{magnification: g.Magnification()}
	v.Sin, v.Cos = sincos(g.Angles[index])
	if g.Beam != Parallel {
		v.fan = 1 / g.SourceToAxis
	}
	if g.Beam == Cone {
		v.cone = v.fan
	}
	return v
}

// Magnifications gives the scale of the image of what lies at (x, y), across
// the axis and along it.
func (v View) Magnifications(x, y float64) (across, along float64) {
	depth := y*v.Cos - x*v.Sin
	return v.magnification / (1 + depth*v.fan), v.magnification / (1 + depth*v.cone)
}

// Project gives the place on the detector, as [Detector.Position] counts it,
// where the image of p falls.
func (v View) Project(p r3.Vec) (u, w float64) {
	across, along := v.Magnifications(p.X, p.Y)
	return (p.X*v.Cos + p.Y*v.Sin) * across, p.Z * along
}

// Ray gives the line that reaches the detector at (u, w): the point where it
// passes the axis's depth, and its unit direction.
func (v View) Ray(u, w float64) (point, direction r3.Vec) {
	s, z := u/v.magnification, w/v.magnification
	slope := s * v.fan
	return r3.Vec{X: s * v.Cos, Y: s * v.Sin, Z: z},
		r3.Unit(r3.Vec{X: slope*v.Cos - v.Sin, Y: slope*v.Sin + v.Cos, Z: z * v.cone})
}
