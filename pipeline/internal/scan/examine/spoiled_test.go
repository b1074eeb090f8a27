package examine

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
)

var spoiledScans = flag.Int("spoiled", 6, "the number of random spoiled scans to mend")

// randomFaults makes one fault of each kind, by its name.
func randomFaults(random *rand.Rand, clean *ct.Projections) map[string]spoiler {
	g, d := clean.Geometry, clean.Geometry.Detector
	x, y := random.IntN(d.Columns), random.IntN(d.Rows)
	level, gain := pick[float32](random, 0, 0.01, 0.5, 1, 1.6), pick[float32](random, 0.5, 1.5)
	offAxis := (int(d.AxisColumn()) + 5 + random.IntN(d.Columns/2-12)) % d.Columns
	// On the very outline of a centred round part, a wrong gain only seems to move that outline.
	_, profiles := lineMeans(clean)
	for math.Abs(mean(collect(profiles, func(p []float64) float64 { return p[min(offAxis+1, d.Columns-1)] - p[max(offAxis-1, 0)] }))) > 0.4 {
		offAxis--
	}
	white := pick[float32](random, 0.7, 0.9, 1.2)
	fluxes := collect(g.Angles, func(float64) float32 { return float32(1 + 0.03*random.NormFloat64()) })
	onPixel := func(row, column int) bool { return row == y && column == x }
	onColumn := func(_, column int) bool { return column == offAxis }
	return map[string]spoiler{
		fmt.Sprint("a pixel stuck at ", level): where(onPixel, stuckAt(level)),
		fmt.Sprint("a column of gain ", gain):  where(onColumn, func(t float32) float32 { return gain * t }),
		"strays":                               strays(random, stuckAt(1.6)),
		fmt.Sprint("a beam of ", white):        func(_, _, _ int, t float32) float32 { return white * t },
		"flicker":                              func(view, _, _ int, t float32) float32 { return fluxes[view] * t },
	}
}

func TestRandomFaultsAreMended(t *testing.T) {
	for seed := range uint64(*spoiledScans) {
		random := seeded(1000 + seed)
		g := rig(100+random.IntN(200), 1, 1)
		if random.IntN(2) == 0 {
			g = rig(64+random.IntN(32), 8+random.IntN(16), 1)
		}
		g.Detector.AxisOffset = 4*random.Float64() - 2
		g = over(g, pick(random, 16, 30, 60), pick(random, 360, 360, 210.0))
		name, photons := pick(random, "part", "balls", "rod"), pick(random, 5e3, 5e4)
		part := check.Must(phantom.Named(name, pick(random, 6, 7.5), seed))
		clean := shoot(part, g, photons)
		want, all := unmended(t, clean.scan()), clean
		faults := randomFaults(random, want)
		judge := func(fault string, s shot) {
			before, _ := distance(t, unmended(t, s.scan()).Data, want.Data)
			e := examineWith(t, s.scan())
			// A bad column at the side may be cropped.
			got, want, after := readAll(t, e), unmended(t, cropped(clean.scan(), e.border)), math.Inf(1)
			if len(got.Data) == len(want.Data) && got.Geometry.Detector == want.Geometry.Detector {
				after, _ = distance(t, got.Data, want.Data)
			}
			if !(after < max(before/3, 0.008)) {
				t.Errorf("seed %d, %s, %d views of %d × %d, %g photons, %s: %.4f rms became %.4f, and it found %v", seed, name, len(g.Angles),
					g.Detector.Columns, g.Detector.Rows, photons, fault, before, after, collect(e.Findings(false), func(f ct.Finding) ct.Fault { return f.Fault }))
			}
		}
		for _, fault := range slices.Sorted(maps.Keys(faults)) {
			judge(fault, clean.spoiled(faults[fault]))
			all = all.spoiled(faults[fault])
		}
		judge("all of them", all)
	}
}
