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
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/scan/load"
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

func cpuRuntime(t testing.TB) *xla.Runtime {
	t.Helper()
	return check.Must(xla.Open(t.Context(), xla.Options{Device: xla.CPU, NativeProjector: true}))
}

// newFixture makes a fan-beam problem for one slice, and a cone-beam one for more.
func newFixture(t testing.TB, s setting) fixture {
	t.Helper()
	size, depth, steps, inner := cmp.Or(s.size, 16), cmp.Or(s.depth, 1), cmp.Or(s.steps, 12), cmp.Or(s.inner, 3)
	f := fixture{grid: ct.NewGrid(size, depth, 10/float64(size)), geometry: ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 40, SourceToDetector: 80, Angles: check.FullTurn(9),
		Detector: ct.Detector{Columns: size + 3, Rows: depth, ColumnPitch: 20 / float64(size), RowPitch: 20 / float64(size)},
	}}
	if depth == 1 {
		f.geometry.Beam = ct.Fan
	}
	if s.alter != nil {
		s.alter(&f.geometry)
	}
	part := check.Must(phantom.Named("part", 4.5, 1))
	source := check.Must(load.New(part.Scan("part", f.geometry, 3000, 1), load.Options{}))
	f.problem = solver.Problem{
		Operator:    check.Must(solver.NewProjector(f.geometry, f.grid, 1)),
		Data:        solver.FromProjections(check.Must(source.Read(t.Context(), f.geometry.AllViews(), f.geometry.AllRows()))),
		Regularizer: check.Must(regularizer.Lookup(cmp.Or(s.regularizer, "tv"))), DataTerm: s.dataTerm, UpperBound: s.upperBound,
	}
	if s.inGraph {
		f.problem.Operator = check.Must(solver.NewGraphProjector(f.geometry, f.grid, 1))
	}
	f.algorithm = solver.FISTA{Steps: steps, Inner: inner, Prox: s.prox}
	if s.fast {
		fast := check.Must(solver.PrimalDualFor(f.geometry, f.grid, 1))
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
	f.Solver = check.Must(solver.New(t.Context(), cpuRuntime(t), f.problem, f.algorithm, options...))
	t.Cleanup(f.Close)
	if f.at.Lambda == 0 {
		f.at.Lambda = check.Must(f.TypicalLambda())
	}
	return f
}

var outer = solver.Assisted(tape.Outer{})

func (f fixture) gradient(t testing.TB, m solver.Method, by ...string) solver.Evaluation {
	t.Helper()
	return check.Must(f.Gradient(t.Context(), f.at, f.loss, m, by...))
}

func (f fixture) solve(t testing.TB) []float32 {
	t.Helper()
	return check.Must(f.Solve(t.Context(), f.at)).Volume.Data
}

func norm(values []float32) (size float64) {
	for _, value := range values {
		size = math.Hypot(size, float64(value))
	}
	return size
}
