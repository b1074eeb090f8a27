package phantom

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
)

// Names lists the phantoms that [Named] knows.
func Names() []string { return []string{"part", "balls", "cylinder", "rod", "graded"} }

// Named returns a ready-made phantom that fits within radius mm of the axis
// and, the rod aside, within 0.75·radius of the source's plane. Attenuation
// falls as the radius grows, so that line integrals peak between 2 and 3.
//
//   - "part" is like a printed metal part: pockets between thin walls, slanted
//     channels, dense inclusions and pores. The seed places the last two.
//   - "balls" is balls of several sizes and densities. The seed turns them about the axis.
//   - "cylinder" is uniform.
//   - "rod" has the part's pockets and pores, and is longer than any panel.
//   - "graded" is a bar whose density varies smoothly.
func Named(name string, radius float64, seed uint64) (Phantom, error) {
	if !(radius > 0) || math.IsInf(radius, 0) {
		return nil, ct.InputErrorf("the phantom's radius is %g mm; it must be a positive length", radius)
	}
	random := rand.New(rand.NewPCG(mix(seed), 0))
	var p Phantom
	switch name {
	case "part":
		p = withPores(append(pocketedBar(halfHeight), channels()...), halfHeight, random)
	case "balls":
		p = balls(random)
	case "cylinder":
		p = Phantom{upright(Cylinder, 0, 0, barRadius, barRadius, halfHeight, 1.25)}
	case "rod":
		p = withPores(pocketedBar(1000), 6, random)
	case "graded":
		p = graded()
	default:
		return nil, ct.InputErrorf("there is no phantom named %q; use one of %s", name, strings.Join(Names(), ", "))
	}
	for i := range p {
		s := &p[i]
		s.Centre = r3.Scale(radius, s.Centre)
		s.HalfSize = r3.Scale(radius, s.HalfSize)
		s.Density /= radius
	}
	return p, nil
}

// The phantoms are drawn at a radius of 1.
const (
	barRadius  = 0.95
	halfHeight = 0.72
	metal      = 1.4
)

func upright(shape Shape, x, y, halfX, halfY, halfZ, density float64) Solid {
	return Solid{Shape: shape, Centre: r3.Vec{X: x, Y: y}, HalfSize: r3.Vec{X: halfX, Y: halfY, Z: halfZ}, Density: density}
}

// pocketedBar is a round bar, its first solid, with openings along its whole length.
func pocketedBar(halfLength float64) Phantom {
	p := Phantom{
		upright(Cylinder, 0, 0, barRadius, barRadius, halfLength, metal),
		// A bore with a tube standing free in it.
		upright(Cylinder, -0.5, -0.33, 0.29, 0.29, halfLength, -metal),
		upright(Cylinder, -0.5, -0.33, 0.17, 0.17, halfLength, metal),
		upright(Cylinder, -0.5, -0.33, 0.125, 0.125, halfLength, -metal),
	}
	// A comb of pockets, with ever thinner walls between them.
	const turn, halfWidth = -17, 0.065
	along := -0.44
	for _, wall := range []float64{0.08, 0.055, 0.04, 0.025, 0} {
		centre := r3.Rotate(r3.Vec{X: along + halfWidth, Y: 0.56}, turn*math.Pi/180, r3.Vec{Z: 1})
		pocket := upright(Box, centre.X, centre.Y, halfWidth, 0.19, halfLength, -metal)
		pocket.Turn = turn
		p = append(p, pocket)
		along += 2*halfWidth + wall
	}
	return p
}

// channels are closed, slanted, and in one case still full of powder.
func channels() Phantom {
	channel := func(x, y, radius, tilt, turn, density float64) Solid {
		s := upright(Cylinder, x, y, radius, radius, 0.64, density)
		s.Tilt, s.Turn = tilt, turn
		return s
	}
	return Phantom{
		channel(0.55, -0.25, 0.09, 18, 65, -metal),
		channel(0.1, -0.6, 0.06, -14, 10, -metal/2),
		channel(-0.55, 0.27, 0.04, 12, 55, -metal),
	}
}

// withPores scatters pores and inclusions through the bar's metal, up to the given height either way.
func withPores(p Phantom, reach float64, random *rand.Rand) Phantom {
	const perUnitHeight, inSourcePlane, attempts = 64, 8, 100
	openings := p[1:].bodies()
	spread := int(2 * reach * perUnitHeight)
	for i := range spread + inSourcePlane {
		size := 0.022 + 0.05*math.Pow(random.Float64(), 2)
		pore := Solid{
			Shape:    Ellipsoid,
			HalfSize: r3.Vec{X: size, Y: size * (0.7 + 0.3*random.Float64()), Z: size * (0.6 + 0.4*random.Float64())},
			Tilt:     60 * random.Float64(), Turn: 360 * random.Float64(), Density: -metal,
		}
		if i%11 == 10 {
			pore.Density = 0.6 * metal
		}
		// Heights are evenly spread, so every slab has pores. The rest are at z = 0, for a fan beam.
		if i < spread {
			pore.Centre.Z = (reach - 0.09) * (2*(float64(i)+random.Float64())/float64(spread) - 1)
		}
		clearance := size + 0.02
		for range attempts {
			distance := (barRadius - clearance) * math.Sqrt(random.Float64())
			sin, cos := math.Sincos(2 * math.Pi * random.Float64())
			pore.Centre.X, pore.Centre.Y = distance*cos, distance*sin
			if !slices.ContainsFunc(openings, func(b body) bool { return b.clearance(pore.Centre) < clearance }) {
				p = append(p, pore)
				openings = append(openings, pore.place())
				break
			}
		}
	}
	return p
}

func balls(random *rand.Rand) Phantom {
	p := Phantom{
		Ball(r3.Vec{X: 0.55, Y: 0.1}, 0.3, 2.4),
		Ball(r3.Vec{X: -0.35, Y: 0.5, Z: 0.08}, 0.22, 1.8),
		Ball(r3.Vec{X: -0.3, Y: -0.62, Z: -0.05}, 0.15, 3),
		Ball(r3.Vec{X: 0.05, Y: -0.1, Z: 0.48}, 0.24, 2),
		Ball(r3.Vec{X: -0.62, Y: -0.1, Z: -0.47}, 0.25, 1.5),
		Ball(r3.Vec{X: 0.4, Y: -0.6, Z: -0.4}, 0.12, 3.5),
		Ball(r3.Vec{X: 0.2, Y: 0.75, Z: 0.45}, 0.1, 4),
	}
	turn := r3.NewRotation(2*math.Pi*random.Float64(), r3.Vec{Z: 1})
	for i := range p {
		p[i].Centre = turn.Rotate(p[i].Centre)
	}
	return p
}
