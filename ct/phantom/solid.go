package phantom

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"
)

// Shape is the form of a solid.
type Shape int

// The shapes. A cylinder runs along its own z axis, and may be elliptic.
const (
	Ellipsoid Shape = iota
	Cylinder
	Box
)

// Solid is a shape of uniform attenuation.
type Solid struct {
	Shape  Shape
	Centre r3.Vec
	// HalfSize is the solid's reach along each of its own axes, in mm. All
	// three must be positive.
	HalfSize r3.Vec
	// The solid is first tilted about the y axis, which leans its top towards
	// +x, and then turned anticlockwise about the z axis. Both are in degrees.
	Tilt, Turn float64
	// Density is the attenuation that the solid adds, in 1/mm.
	Density float64
}

// Ball returns a spherical solid.
func Ball(centre r3.Vec, radius, density float64) Solid {
	return Solid{Shape: Ellipsoid, Centre: centre, HalfSize: r3.Vec{X: radius, Y: radius, Z: radius}, Density: density}
}

// A body is a solid with its frame worked out.
type body struct {
	Solid
	// Dot products with these take an offset from the centre to the frame in
	// which the solid reaches from −1 to 1.
	toX, toY, toZ r3.Vec
	// corners are those of the box that fits the solid, and bounds the upright box about them.
	corners [8]r3.Vec
	bounds  r3.Box
}

type ray struct{ point, direction r3.Vec }

func (s Solid) place() body {
	sinTilt, cosTilt := math.Sincos(s.Tilt * math.Pi / 180)
	sinTurn, cosTurn := math.Sincos(s.Turn * math.Pi / 180)
	x := r3.Vec{X: cosTilt * cosTurn, Y: cosTilt * sinTurn, Z: -sinTilt}
	y := r3.Vec{X: -sinTurn, Y: cosTurn}
	z := r3.Cross(x, y)
	h := s.HalfSize
	b := body{Solid: s, toX: r3.Scale(1/h.X, x), toY: r3.Scale(1/h.Y, y), toZ: r3.Scale(1/h.Z, z)}
	var reach r3.Vec
	for i := range b.corners {
		side := func(bit int) float64 { return float64(i>>bit&1*2 - 1) }
		c := r3.Add(r3.Add(r3.Scale(side(0)*h.X, x), r3.Scale(side(1)*h.Y, y)), r3.Scale(side(2)*h.Z, z))
		b.corners[i] = r3.Add(s.Centre, c)
		reach = r3.Vec{X: max(reach.X, c.X), Y: max(reach.Y, c.Y), Z: max(reach.Z, c.Z)}
	}
	b.bounds = r3.Box{Min: r3.Sub(s.Centre, reach), Max: r3.Add(s.Centre, reach)}
	return b
}

func (b *body) toUnit(v r3.Vec) r3.Vec {
	return r3.Vec{X: r3.Dot(b.toX, v), Y: r3.Dot(b.toY, v), Z: r3.Dot(b.toZ, v)}
}

// chord is the length of the ray that lies inside the body.
func (b *body) chord(r *ray) float64 {
	p, d := b.toUnit(r3.Sub(r.point, b.Centre)), b.toUnit(r.direction)
	var from, to float64
	switch b.Shape {
	case Ellipsoid:
		from, to = insideRound(r3.Norm2(d), r3.Dot(p, d), r3.Norm2(p))
	case Cylinder:
		from, to = insideRound(d.X*d.X+d.Y*d.Y, p.X*d.X+p.Y*d.Y, p.X*p.X+p.Y*p.Y)
		from, to = clipToSlab(from, to, p.Z, d.Z)
	case Box:
		from, to = clipToSlab(-far, far, p.X, d.X)
		from, to = clipToSlab(from, to, p.Y, d.Y)
		from, to = clipToSlab(from, to, p.Z, d.Z)
	}
	if to <= from {
		return 0
	}
	return to - from
}

// far stands for infinity along a ray, and gives no NaN when multiplied by zero.
const far = 1e100

// insideRound solves |p + t·d| ≤ 1 for t, given d·d, p·d and p·p.
func insideRound(dd, pd, pp float64) (from, to float64) {
	discriminant := pd*pd - dd*(pp-1)
	switch {
	case discriminant > 0:
		root, scale := math.Sqrt(discriminant), 1/dd
		return (-pd - root) * scale, (root - pd) * scale
	case dd == 0 && pp < 1:
		return -far, far
	}
	return 0, 0
}

// clipToSlab keeps the part of an interval of t in which |p + t·d| ≤ 1.
func clipToSlab(from, to, p, d float64) (float64, float64) {
	if math.Signbit(d) {
		p, d = -p, -d
	}
	if p+from*d < -1 {
		from = (-1 - p) / d
	}
	if p+to*d > 1 {
		to = (1 - p) / d
	}
	return from, to
}

// clearance is negative inside the body and positive outside. Its size is at
// most the distance to the surface.
func (b *body) clearance(point r3.Vec) float64 {
	p, h := b.toUnit(r3.Sub(point, b.Centre)), b.HalfSize
	pastEnd := (math.Abs(p.Z) - 1) * h.Z
	switch b.Shape {
	case Ellipsoid:
		return (math.Sqrt(r3.Norm2(p)) - 1) * min(h.X, h.Y, h.Z)
	case Cylinder:
		return max((math.Sqrt(p.X*p.X+p.Y*p.Y)-1)*min(h.X, h.Y), pastEnd)
	default:
		return max((math.Abs(p.X)-1)*h.X, (math.Abs(p.Y)-1)*h.Y, pastEnd)
	}
}
