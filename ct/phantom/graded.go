package phantom

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"
)

// graded is like a pressed or sintered part: a bar whose density swells smoothly
// to double in places. Each swelling is many nested balls, so that its line
// integrals stay exact.
func graded() Phantom {
	const shells = 100
	p := Phantom{
		upright(Cylinder, 0, 0, barRadius, barRadius, halfHeight, 0.9),
		upright(Cylinder, 0.3, -0.72, 0.1, 0.1, halfHeight, -0.9),
	}
	swellings := []Solid{
		Ball(r3.Vec{X: -0.2, Y: 0.12}, 0.7, 0.9),
		Ball(r3.Vec{X: 0.5, Y: -0.05}, 0.44, -0.55),
		Ball(r3.Vec{X: -0.25, Y: -0.52}, 0.36, 0.5),
	}
	for _, s := range swellings {
		for k := range shells {
			// Equal steps of a raised cosine.
			share := math.Acos(2*(float64(k)+0.5)/shells-1) / math.Pi
			p = append(p, Ball(s.Centre, share*s.HalfSize.X, s.Density/shells))
		}
	}
	return p
}
