package solver

import (
	"math"
	"slices"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/pipeline/internal/device"
	"fewview/pipeline/internal/load"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

// fixture is a small noisy scan of an analytic part, with its truth.
type fixture struct {
	*Solver
	problem Problem
	truth   *ct.Volume
	loss    Loss
	weights Weights
}

func must[T any](value T, err error) T {
	device.Must(err)
	return value
}

func cpuRuntime(t testing.TB) *xla.Runtime {
	t.Helper()
	return must(xla.Open(t.Context(), xla.Options{Device: xla.CPU}))
}

// newFixture makes a fan-beam problem for one slice, and a cone-beam one for more.
func newFixture(t testing.TB, size, depth int, options device.Options, sets ...string) fixture {
	t.Helper()
	geometry := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 40, SourceToDetector: 80, Angles: fullTurn(9),
		Detector: ct.Detector{Columns: size + 3, Rows: depth, ColumnPitch: 20 / float64(size), RowPitch: 20 / float64(size)},
	}
	if depth == 1 {
		geometry.Beam = ct.Fan
	}
	part, grid := must(phantom.Named("part", 4.5, 1)), ct.NewGrid(size, depth, 10/float64(size))
	source := must(load.New(part.Scan("part", geometry, 3000, 1), load.Options{}))
	f := fixture{truth: part.Volume(grid), problem: Problem{
		Data: must(source.Read(t.Context(), geometry.AllViews(), geometry.AllRows())), Grid: grid, Device: options,
		Config: must(config.Default().With(slices.Concat([]string{"solver.iterations=12", "solver.inner_iterations=3"}, sets)...)),
	}}
	f.Solver = must(New(t.Context(), cpuRuntime(t), f.problem))
	t.Cleanup(f.Close)
	everywhere := &ct.Volume{Grid: grid, Data: slices.Repeat([]float32{1}, grid.Len())}
	f.loss = must(f.TruthLoss(f.truth, everywhere))
	f.weights = must(f.penalty.Weights(f.TypicalLambda(), nil))
	return f
}

func (f fixture) evaluate(t testing.TB, m Method, slopes int) Evaluation {
	t.Helper()
	return must(f.Evaluate(t.Context(), m, f.loss, f.weights, slopes))
}

func checkClose(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if want == 0 || !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s = %.7g, want a non-zero %.7g within %g", what, got, want, tolerance)
	}
}

// distance is ‖a − b‖/‖b‖.
func distance(a, b []float32) float64 {
	difference := make([]float32, len(a))
	for i := range a {
		difference[i] = a[i] - b[i]
	}
	return norm(difference) / norm(b)
}
