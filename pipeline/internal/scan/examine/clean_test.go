package examine

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
)

var cleanScans = flag.Int("clean", 24, "the number of random clean scans to examine")

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomRig(random *rand.Rand) ct.Geometry {
	g := rig(40+random.IntN(200), 1, 1)
	views := pick(random, 8, 16, 30, 61, 90, 180)
	if random.IntN(2) == 0 {
		columns := 16 + random.IntN(48)
		g = rig(columns, 4+random.IntN(columns), 1)
		g.Detector.Roll = pick(random, 0, 0, 2*random.Float64()-1)
		views = pick(random, 8, 12, 20, 31, 45)
	}
	scale := 0.5 + 2*random.Float64()
	g.SourceToAxis, g.SourceToDetector = scale*g.SourceToAxis, scale*g.SourceToDetector
	if random.IntN(4) == 0 {
		g.Beam = ct.Parallel
		g.Detector.ColumnPitch /= 3
		g.Detector.RowPitch /= 3
	}
	g.Detector.AxisOffset = pick(random, 0, 0.5, 6*random.Float64()-3, 0.3*float64(g.Detector.Columns))
	return over(g, views, pick(random, 360, 360, -360, 210, 180, 137.508*float64(views)))
}

func randomPart(random *rand.Rand) (string, phantom.Phantom) {
	radius := pick(random, 4, 6, 7, 8, 9, 13, 25.0)
	name := pick(random, "part", "balls", "cylinder", "rod", "drilled", "boxes", "boxes")
	switch name {
	case "drilled":
		return fmt.Sprint(name, radius), drilledRod(radius)
	case "boxes":
		var part phantom.Phantom
		for range 1 + random.IntN(5) {
			place := func() float64 { return radius * (random.Float64() - 0.5) }
			size := func() float64 { return radius * (0.01 + 0.5*random.Float64()*random.Float64()) }
			part = append(part, phantom.Solid{
				Shape: pick(random, phantom.Box, phantom.Ellipsoid, phantom.Cylinder), Centre: r3.Vec{X: place(), Y: place(), Z: place() / 4},
				HalfSize: r3.Vec{X: size(), Y: size(), Z: 2 * size()}, Turn: pick(random, 0, 90*random.Float64()), Density: 2 * random.Float64() / radius,
			})
		}
		return fmt.Sprint(name, radius), part
	}
	part := check.Must(phantom.Named(name, radius, random.Uint64()))
	return fmt.Sprint(name, radius), part
}

func TestCleanScansAreUntouched(t *testing.T) {
	for seed := range uint64(*cleanScans) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := seeded(seed)
			g := randomRig(random)
			name, part := randomPart(random)
			photons := pick(random, 0, 2e3, 2e4, 1e6)
			expectUntouched(t, shoot(part, g, photons).scan())
			if t.Failed() {
				t.Logf("%s, %g photons, %s beam, %d views %.4g° apart, %+v", name, photons, g.Beam, len(g.Angles), g.Angles[1], g.Detector)
			}
		})
	}
}

func TestWhatLooksLikeAFaultSurvives(t *testing.T) {
	bothShapes(t, func(t *testing.T, g ct.Geometry) {
		pixel := 2 * field / float64(g.Detector.Columns)
		tube := func(radius, wall, density float64) phantom.Phantom {
			return phantom.Phantom{rod(0, 0, radius, density), rod(0, 0, radius-wall, -density)}
		}
		slab := func(x, y, z, density float64) phantom.Solid {
			return phantom.Solid{Shape: phantom.Box, HalfSize: r3.Vec{X: x, Y: y, Z: z}, Density: density}
		}
		var rolls phantom.Phantom
		for radius := 2.0; radius < 8; radius += 3.3 * pixel {
			rolls = append(rolls, tube(radius, pixel, 0.15)...)
		}
		for name, part := range map[string]phantom.Phantom{
			"a wire on the axis":     {rod(0, 0, pixel/2, 1.5/pixel)},
			"a wire in a rod":        append(drilledRod(7), rod(0, 0, pixel/3, 2/pixel)),
			"a bore on the axis":     {rod(0, 0, 3, 0.5), rod(0, 0, pixel/2, -0.5)},
			"a bead":                 {phantom.Ball(r3.Vec{X: 4, Y: 1}, pixel/2, 1/pixel)},
			"a small bead in a rod":  append(drilledRod(7), phantom.Ball(r3.Vec{X: -2, Y: -3, Z: pixel / 4}, pixel/3, 3/pixel)),
			"a bead on the axis":     append(drilledRod(7), phantom.Ball(r3.Vec{Z: pixel / 2}, pixel/2, 1/pixel)),
			"a sharp edge":           {slab(5, 3, 1.5, 0.3)},
			"a foil":                 {slab(6, pixel/4, 1e3, 0.2)},
			"a crack":                {slab(4, 4, 1e3, 0.3), slab(4, pixel/3, 1e3, -0.3)},
			"a level disc":           {{Shape: phantom.Cylinder, Centre: r3.Vec{Z: pixel / 2}, HalfSize: r3.Vec{X: 13, Y: 13, Z: pixel / 2}, Density: 0.05}},
			"a thin tube":            tube(6, pixel/2, 1),
			"a thick tube":           tube(7, 2, 0.2),
			"a tube at the rim":      tube(9.9, pixel, 0.3),
			"a roll of many turns":   rolls,
			"a plate past the field": {slab(30, 0.5, 1e3, 0.05)},
		} {
			t.Run(name, func(t *testing.T) {
				for _, c := range []struct{ photons, offset float64 }{{0, 0.5}, {40000, 0.5}, {40000, 0.2}} {
					g.Detector.AxisOffset = c.offset
					expectUntouched(t, shoot(part, g, c.photons).scan())
				}
			})
		}
	})
}
