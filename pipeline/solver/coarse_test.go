package solver_test

import (
	"math"
	"testing"

	"fewview/ct"
	"fewview/graph"
	"fewview/internal/testdata/check"
	"fewview/pipeline/solver"
)

func manyViews(g *ct.Geometry) { g.Angles = check.FullTurn(23) }

func TestACoarseStartComesNearerTheMinimiserThanAsManyStepsFromZero(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]setting{
		"a slice":                   {size: 97},
		"a slab":                    {size: 48, depth: 7, regularizer: "anisotropic-tv"},
		"a volume from a thin slab": {size: 41, depth: 27},
		"weighted, in XLA":          {size: 64, regularizer: "huber-tv", dataTerm: graph.PhotonWeighted},
	} {
		s.fast, s.alter = true, manyViews
		f := newFixture(t, s)
		want := f.with(t, func(p *solver.PrimalDual) { p.Steps = 120 }).solve(t)
		cold := f.with(t, func(p *solver.PrimalDual) { p.Steps = 5 }).solve(t)
		f = f.with(t, func(p *solver.PrimalDual) { p.FineSteps = 5 })
		got := check.Must(f.Solve(t.Context(), f.at))
		if near, far := check.Distance(got.Volume.Data, want), check.Distance(cold, want); !(near < 0.7*far) || len(got.Misfits) != 5 || got.CoarseSteps < 12 {
			t.Errorf("%s: %d and %d steps end %g from it, and those from zero %g", name, got.CoarseSteps, len(got.Misfits), near, far)
		}
		if d := check.Distance(check.Must(f.onDisk(t.Context(), t, t.TempDir(), "a")), got.Volume.Data); !(d < 3e-4) {
			t.Errorf("%s: on disk, the volume differs by %g", name, d)
		}
	}
}

func TestTheGraphProjectorTakesTheSameCoarseStart(t *testing.T) {
	t.Parallel()
	var volumes [][]float32
	for _, inGraph := range []bool{false, true} {
		f := newFixture(t, setting{fast: true, size: 32, inGraph: inGraph})
		volumes = append(volumes, f.with(t, func(p *solver.PrimalDual) { p.FineSteps = 3 }).solve(t))
	}
	if d := check.Distance(volumes[0], volumes[1]); !(d < 1e-4) {
		t.Errorf("the two differ by %g", d)
	}
}

// With two fine steps, most of the slope comes from the coarse solve.
func TestATangentPassesThroughACoarseStart(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{fast: true, size: 48, alter: manyViews}).with(t, func(p *solver.PrimalDual) { p.FineSteps = 2 })
	f.at.Lambda *= 8
	got, want := f.gradient(t, solver.Forward{}), f.gradient(t, solver.Finite{})
	check.Close(t, "the loss", got.Loss, want.Loss, 1e-4)
	check.Close(t, "the slope", got.Slopes.Lambda, want.Slopes.Lambda, 0.02)
	_, err := f.Gradient(t.Context(), f.at, f.loss, outer)
	check.Refused(t, err, "FineSteps")
}

func TestAProblemThatCannotBeBinnedIgnoresFineSteps(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]setting{"too small": {size: 16}, "another regularizer": {size: 32, regularizer: "l1"}} {
		s.fast = true
		f := newFixture(t, s).with(t, func(p *solver.PrimalDual) { p.Steps, p.FineSteps = 4, 2 })
		if got := check.Must(f.Solve(t.Context(), f.at)); len(got.Misfits) != 4 || f.Steps() != 4 || got.CoarseSteps != 0 {
			t.Errorf("%s: it took %d and %d steps", name, got.CoarseSteps, len(got.Misfits))
		}
	}
}

func filled(shape solver.Shape, value func(place [3]float64) float64) solver.Array {
	a := solver.NewArray(shape)
	for i := range a.Data {
		a.Data[i] = float32(value([3]float64{float64(i / shape[2].Len / shape[1].Len), float64(i / shape[2].Len % shape[1].Len), float64(i % shape[2].Len)}))
	}
	return a
}

func TestRefiningMatchesFormulas(t *testing.T) {
	const n = 6
	coarse, fine := solver.VolumeShape(n, n, n), solver.VolumeShape(2*n, 2*n-1, 2*n)
	for axis := range 3 {
		last := float64(fine[axis].Len - 1)
		for how, c := range map[string]struct{ coarse, fine func(x float64) float64 }{
			// A slope, which is held level past the outermost centres.
			"l": {func(x float64) float64 { return x }, func(x float64) float64 { return min(max(x/2-0.25, 0), n-1) }},
			// A step that fills a quarter of cell 2, and so half of cell 5.
			"s": {func(x float64) float64 { return min(max(x-1.75, 0), 1) }, func(x float64) float64 { return min(max(x-4.5, 0), 1) }},
			// A slope from zero at the first face. The last has zero.
			"f": {func(x float64) float64 { return x + 1 }, func(x float64) float64 { return (x + 1) / 2 * min(last-x, 1) }},
		} {
			splits := []byte("lll")
			splits[axis] = how[0]
			got := solver.Refined(filled(coarse, func(p [3]float64) float64 { return c.coarse(p[axis]) }), fine, string(splits))
			for i, want := range filled(fine, func(p [3]float64) float64 { return c.fine(p[axis]) }).Data {
				if math.Abs(float64(got.Data[i]-want)) > 1e-6 {
					t.Fatalf("%s: value %d is %g, want %g", splits, i, got.Data[i], want)
				}
			}
		}
	}
}
