package solver_test

import (
	"context"
	"errors"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

func TestTilingChangesNoResult(t *testing.T) {
	t.Parallel()
	for _, depth := range []int{2, 24} { // one of each order
		with := func(o device.Options) fixture {
			return newFixture(t, setting{size: 37, depth: depth, inner: 2, options: o})
		}
		whole, many := with(device.Options{Whole: true}), with(device.Options{Tiling: device.Tiling{Rows: 7, Lines: 9}, Threads: 3})
		want, got := whole.gradient(t, outer), many.gradient(t, outer)
		if many.UntiledStages() > 0 {
			t.Fatal("the steps did not run in tiles")
		}
		// Vector and scalar code may round differently.
		if d := check.Distance(got.Volume.Data, want.Volume.Data); !(d < 1e-6) {
			t.Errorf("depth %d: tiles differ from the graph as written by %g", depth, d)
		}
		check.Close(t, "slope in tiles", got.Slopes.Lambda, want.Slopes.Lambda, 1e-4)
	}
}

// The paper's Proposition 1.
func TestGPAndCVHaveTheSameIterates(t *testing.T) {
	t.Parallel()
	with := func(prox graph.Prox) []float32 {
		return newFixture(t, setting{size: 24, depth: 3, prox: prox}).solve(t)
	}
	cv := with(graph.CondatVu)
	same, other := check.Distance(with(graph.GradientProjection), cv), check.Distance(with(graph.FastGradientProjection), cv)
	if !(same < 1e-6 && other > 10*same) {
		t.Errorf("GP differs from CV by %g, and FGP by %g", same, other)
	}
}

func TestEveryAlgorithmReachesTheSameObjective(t *testing.T) {
	t.Parallel()
	objective := func(f fixture) float64 {
		misfit, roughness, err := f.Terms(t.Context(), check.Must(f.Solve(t.Context(), f.at)).Volume, f.at)
		device.Must(err)
		return misfit*misfit/2 + f.at.Lambda*roughness
	}
	f := newFixture(t, setting{steps: 500, inner: 25, prox: graph.FastGradientProjection})
	want := objective(f)
	f.algorithm = solver.CondatVu{Steps: 5000}
	check.Close(t, "Condat-Vu's objective", objective(f.reopen(t)), want, 1e-3)
}

// The primal-dual solver's default steps must do as well as FISTA's 140, whatever the scan.
func TestThePrimalDualRuleSuitsEveryKindOfScan(t *testing.T) {
	t.Parallel()
	arc := func(views int, degrees float64) func(*ct.Geometry) {
		return func(g *ct.Geometry) {
			g.Angles = check.FullTurn(views)
			for i := range g.Angles {
				g.Angles[i] *= degrees / 360
			}
		}
	}
	for name, s := range map[string]setting{
		"very few views": {size: 96},
		"dense":          {size: 48, alter: arc(180, 360)},
		"short":          {size: 48, alter: arc(20, 200)},
		"a wide cone":    {size: 32, depth: 28, alter: func(g *ct.Geometry) { arc(15, 220)(g); g.SourceToAxis, g.SourceToDetector = 20, 40 }},
		"parallel":       {size: 48, alter: func(g *ct.Geometry) { arc(16, 180)(g); g.Beam, g.Detector.ColumnPitch = ct.Parallel, 10.0/48 }},
		"offset":         {size: 48, alter: func(g *ct.Geometry) { arc(31, 360)(g); g.Detector.Columns, g.Detector.AxisOffset = 30, 10 }},
		"fine pixels":    {size: 32, alter: func(g *ct.Geometry) { g.Detector.Columns, g.Detector.ColumnPitch = 140, 20.0/128 }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s.steps, s.inner = 140, 5
			f := newFixture(t, s)
			want := check.Distance(f.solve(t), f.truth.Data)
			f.algorithm = check.Must(solver.PrimalDualFor(f.geometry, f.grid, 1))
			if got := check.Distance(f.reopen(t).solve(t), f.truth.Data); !(got < 1.05*want) {
				t.Errorf("the error is %.4f, and FISTA's %.4f", got, want)
			}
		})
	}
}

func TestAStartAtTheSolutionStaysThere(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{steps: 400})
	solution := check.Must(f.Solve(t.Context(), f.at))
	f.problem.Start, f.algorithm = solution.Volume, solver.FISTA{Steps: 2, Inner: 3}
	again := check.Must(f.reopen(t).Solve(t.Context(), f.at))
	if d := check.Distance(again.Volume.Data, solution.Volume.Data); !(d < 1e-3) {
		t.Errorf("two steps from the solution moved it by %g", d)
	}
	check.Close(t, "the first misfit", again.Misfits[0], norm(solution.Residual.Data)/norm(f.problem.Data.Data), 1e-4)
}

// As on a GPU: only the loss's gradient goes in, and only the result and its tangent come out.
func TestGraphProjectorKeepsVolumesOnTheDevice(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{depth: 3, inGraph: true, options: device.Options{Whole: true}})
	for _, m := range []solver.Method{solver.Assisted(tape.Outer{Float16: true}), solver.Assisted(tape.Binomial{Checkpoints: 2}), solver.Forward{}} {
		before := f.Usage().Transfers
		f.gradient(t, m)
		if got := f.Usage().Transfers - before; got != 2 {
			t.Errorf("%T%+v moved %d tensors between host and device, want 2", m, m, got)
		}
	}
}

func TestPureGoBackendAgrees(t *testing.T) {
	t.Parallel()
	for _, fast := range []bool{false, true} {
		f := newFixture(t, setting{depth: 2, fast: fast})
		s := check.Must(solver.New(t.Context(), check.Must(xla.Open(t.Context(), xla.Options{Device: xla.Go})), f.problem, f.algorithm))
		defer s.Close()
		for _, m := range []solver.Method{outer, solver.Forward{}} {
			check.Close(t, "slope", check.Must(s.Gradient(t.Context(), f.at, f.loss, m)).Slopes.Lambda, f.gradient(t, outer).Slopes.Lambda, 1e-3)
		}
	}
}

// Not parallel: it reads the whole process's resident size.
func TestMemoryDoesNotGrow(t *testing.T) {
	f := newFixture(t, setting{size: 128, depth: 2, steps: 4, options: device.Options{Threads: 2}})
	round := func() {
		for _, m := range []solver.Method{outer, solver.Assisted(tape.Binomial{Checkpoints: 2}), solver.Forward{}} {
			f.gradient(t, m)
		}
	}
	round()
	tensors, before := f.Usage().Tensors, resident(t)
	for range 12 {
		round()
	}
	if got := f.Usage().Tensors; got != tensors {
		t.Errorf("%d tensors are alive, up from %d", got, tensors)
	}
	// One lost volume a step would be about 50 MiB.
	if grown := resident(t) - before; grown > 16<<20 {
		t.Errorf("the process grew by %d MiB", grown>>20)
	}
}

func resident(t *testing.T) int {
	t.Helper()
	host.Trim()
	pages := check.Must(strconv.Atoi(strings.Fields(string(check.Read(t, "/proc/self/statm")))[1]))
	return pages * os.Getpagesize()
}

// spoiled multiplies a regularizer's parts by some factors, and may claim a far smaller ‖L‖² than it has.
type spoiled struct {
	graph.Regularizer
	apply, project, adjoint, bound float64
}

func (s spoiled) Apply(u *mlx.Node) graph.Dual { return s.Regularizer.Apply(mlx.MulScalar(u, s.apply)) }

func (s spoiled) Project(w graph.Dual, step customops.DualStep) graph.Dual {
	return s.Regularizer.Project(w, step).Scale(mlx.Const(w[0].Graph(), float32(s.project)))
}

func (s spoiled) Adjoint(w graph.Dual) *mlx.Node {
	return mlx.MulScalar(s.Regularizer.Adjoint(w), s.adjoint)
}

func (s spoiled) NormBound() float64 { return s.bound }

func TestABrokenRegularizerIsAnErrorAndNeverAVolume(t *testing.T) {
	t.Parallel()
	nan, inf := math.NaN(), math.Inf(1)
	for _, c := range []struct {
		spoiled
		steps   int
		fast    bool
		mention string
	}{
		{spoiled{nil, 1, 1, -1, 0.01}, 12, false, "diverged"},
		{spoiled{nil, nan, 1, 1, 1}, 3, false, "NaN"},
		{spoiled{nil, 1, nan, 1, 1}, 3, true, "NaN"},
		{spoiled{nil, 1, 1, nan, 1}, 1, false, "NaN"}, // no later step sees it
		{spoiled{nil, 1, 1, inf, 1}, 3, false, "NaN"},
	} {
		f := newFixture(t, setting{steps: c.steps, fast: c.fast})
		f.problem.Regularizer = func(s regularizer.Setting) graph.Regularizer {
			c.Regularizer = check.Must(regularizer.Lookup("l1"))(s)
			return c.spoiled
		}
		if _, err := f.reopen(t).Solve(t.Context(), solver.Parameters{Lambda: 1e20}); err == nil || !strings.Contains(err.Error(), c.mention) {
			t.Errorf("%+v: got %v, want %q", c.spoiled, err, c.mention)
		}
	}
}

func TestACancelledGradientLeavesTheSolverAsItWas(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{})
	want, tensors := f.gradient(t, outer), f.Usage().Tensors
	ctx, cancel := context.WithCancel(t.Context())
	steps := 0
	f.OnStep = func() {
		if steps++; steps == 15 {
			cancel()
		}
	}
	if _, err := f.Gradient(ctx, f.at, f.loss, outer); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	if got := f.gradient(t, outer); got.Slopes.Lambda != want.Slopes.Lambda || f.Usage().Tensors != tensors {
		t.Errorf("afterwards the slope is %g for %g, and %d tensors are alive for %d", got.Slopes.Lambda, want.Slopes.Lambda, f.Usage().Tensors, tensors)
	}
}

// β must bound ‖A‖², which a long power method finds from a rough start.
func TestBetaBoundsTheNorm(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{size: 24, depth: 20})
	a := f.problem.Operator
	volume, data := a.Shapes()
	x, shadow, estimate := check.Must(f.truth.In(volume)), solver.NewArray(data), 0.0
	for range 200 {
		a.Forward(shadow, x)
		a.Back(x, shadow)
		estimate = norm(x.Data)
		for i := range x.Data {
			x.Data[i] /= float32(estimate)
		}
	}
	if !(estimate <= f.Beta() && f.Beta() <= 1.051*estimate) {
		t.Errorf("β = %g for ‖A‖² = %g", f.Beta(), estimate)
	}
}

func TestArraysOfTheWrongShapeAreRefused(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{steps: 1, inner: 1})
	for mention, spoil := range map[string]func(*solver.Problem){
		"the data: it holds 3 values": func(p *solver.Problem) { p.Data.Data = p.Data.Data[:3] },
		"the data: its shape":         func(p *solver.Problem) { p.Data.Shape[0].Name = "angle" },
		"the data holds a NaN":        func(p *solver.Problem) { p.Data.Data = slices.Repeat([]float32{float32(math.NaN())}, len(p.Data.Data)) },
		"the start: its shape":        func(p *solver.Problem) { p.Start = solver.NewArray(solver.VolumeShape(1, 2, 3)) },
		"the support: its shape":      func(p *solver.Problem) { p.Support = solver.NewArray(solver.VolumeShape(1, 2, 3)) },
		"no operator":                 func(p *solver.Problem) { p.Operator = nil },
	} {
		p := f.problem
		spoil(&p)
		_, err := solver.New(t.Context(), cpuRuntime(t), p, f.algorithm)
		check.Fails(t, err, mention)
	}
	if _, err := f.Gradient(t.Context(), f.at, solver.Truth(solver.NewArray(solver.VolumeShape(1, 2, 3))), solver.Finite{}); err == nil {
		t.Error("a truth of another shape was accepted")
	}
	_, err := f.Gradient(t.Context(), f.at, f.loss, outer, "weight_z")
	check.Fails(t, err, "has λ, weight_y")
}

func TestAnArrayKeepsItsValuesInEveryOrder(t *testing.T) {
	t.Parallel()
	a := solver.NewArray(solver.VolumeShape(3, 10, 19))
	for i := range a.Data {
		a.Data[i] = float32(i)
	}
	for _, order := range [][3]int{{0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
		b := check.Must(a.In(solver.Shape{a.Shape[order[0]], a.Shape[order[1]], a.Shape[order[2]]}))
		for i := range a.Data {
			at := [3]int{i / 190, i / 19 % 10, i % 19}
			if got := b.Data[(at[order[0]]*b.Shape[1].Len+at[order[1]])*b.Shape[2].Len+at[order[2]]]; got != a.Data[i] {
				t.Fatalf("in %v, value %d is %g", b.Shape, i, got)
			}
		}
	}
}
