// Package phantom simulates parts and their scans. A part is a sum of simple
// solids whose line integrals have closed forms, so simulated data do not depend
// on the projector that reconstructs them.
package phantom

import "gonum.org/v1/gonum/spatial/r3"

// Phantom is a sum of solids. A cavity is a solid of negative density.
type Phantom []Solid

// LineIntegral integrates the attenuation along the whole line through point
// with the given unit direction.
func (p Phantom) LineIntegral(point, direction r3.Vec) float64 {
	sum := 0.0
	for _, s := range p {
		b := s.place()
		sum += b.Density * b.chord(&ray{point, direction})
	}
	return sum
}

func (p Phantom) bodies() []body {
	bodies := make([]body, len(p))
	for i, s := range p {
		bodies[i] = s.place()
	}
	return bodies
}
