package solver_test

import (
	"cmp"
	"math"
	"testing"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/testdata/scantest"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

// A setting describes a small noisy scan of an analytic part, and its solver. Zero is the usual.
type setting struct {
	size, depth, steps, inner int
	fast, inGraph             bool
	prox                      graph.Prox
	regularizer               string
	dataTerm                  graph.DataTerm
	upperBound                float64
	options                   device.Options
	// alter changes the scan's geometry.
	alter func(*ct.Geometry)
}

type fixture struct {
	*solver.Solver
	geometry  ct.Geometry
	grid      ct.Grid
	problem   solver.Problem
	algorithm solver.Algorithm
	truth     solver.Array
	loss      solver.Loss
	at        solver.Parameters
}

func must[T any](value T, err error) T {
	device.Must(err)
	return value
}

func cpuRuntime(t testing.TB) *xla.Runtime {
	t.Helper()
	return must(xla.Open(t.Context(), xla.Options{Device: xla.CPU, NativeProjector: true}))
}

func fullTurn(views int) []float64 { return scantest.Angles(views, 0, 360) }

// newFixture makes a fan-beam problem for one slice, and a cone-beam one for more.
func newFixture(t testing.TB, s setting) fixture {
	t.Helper()
	size, depth, steps, inner := cmp.Or(s.size, 16), cmp.Or(s.depth, 1), cmp.Or(s.steps, 12), cmp.Or(s.inner, 3)
	f := fixture{grid: ct.NewGrid(size, depth, 10/float64(size)), geometry: ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 40, SourceToDetector: 80, Angles: fullTurn(9),
		Detector: ct.Detector{Columns: size + 3, Rows: depth, ColumnPitch: 20 / float64(size), RowPitch: 20 / float64(size)},
	}}
	if depth == 1 {
		f.geometry.Beam = ct.Fan
	}
	if s.alter != nil {
		s.alter(&f.geometry)
	}
	part := must(phantom.Named("part", 4.5, 1))
	source := must(load.New(part.Scan("part", f.geometry, 3000, 1), load.Options{}))
	f.problem = solver.Problem{
		Operator:    must(solver.NewProjector(f.geometry, f.grid, 1)),
		Data:        solver.FromProjections(must(source.Read(t.Context(), f.geometry.AllViews(), f.geometry.AllRows()))),
		Regularizer: must(regularizer.Lookup(cmp.Or(s.regularizer, "tv"))), DataTerm: s.dataTerm, UpperBound: s.upperBound,
	}
	if s.inGraph {
		f.problem.Operator = must(solver.NewGraphProjector(f.geometry, f.grid, 1))
	}
	f.algorithm = solver.FISTA{Steps: steps, Inner: inner, Prox: s.prox}
	if s.fast {
		fast := must(solver.PrimalDualFor(f.geometry, f.grid, 1))
		fast.Steps, fast.Inner = steps, inner
		f.algorithm = fast
	}
	f.truth = solver.FromVolume(part.Volume(f.grid))
	f.loss = solver.Truth(f.truth)
	return f.reopen(t, solver.OnDevice(s.options))
}

// reopen gives the fixture a new solver, for its problem and algorithm as they are now.
func (f fixture) reopen(t testing.TB, options ...solver.Option) fixture {
	t.Helper()
	f.Solver = must(solver.New(t.Context(), cpuRuntime(t), f.problem, f.algorithm, options...))
	t.Cleanup(f.Close)
	if f.at.Lambda == 0 {
		f.at.Lambda = must(f.TypicalLambda())
	}
	return f
}

var outer = solver.Assisted(tape.Outer{})

func (f fixture) gradient(t testing.TB, m solver.Method, by ...string) solver.Evaluation {
	t.Helper()
	return must(f.Gradient(t.Context(), f.at, f.loss, m, by...))
}

func (f fixture) solve(t testing.TB) []float32 {
	t.Helper()
	return must(f.Solve(t.Context(), f.at)).Volume.Data
}

func checkClose(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if want == 0 || !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s = %.7g, want a non-zero %.7g within %g", what, got, want, tolerance)
	}
}

func norm(values []float32) (size float64) {
	for _, value := range values {
		size = math.Hypot(size, float64(value))
	}
	return size
}

// distance is ‖a − b‖/‖b‖.
func distance(a, b []float32) float64 {
	difference := make([]float32, len(a))
	for i := range a {
		difference[i] = a[i] - b[i]
	}
	return norm(difference) / norm(b)
}
