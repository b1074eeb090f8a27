package solver_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

// with returns the fixture with the scan's own primal-dual algorithm, changed.
func (f fixture) with(t *testing.T, change func(*solver.PrimalDual)) fixture {
	t.Helper()
	algorithm := check.Must(solver.PrimalDualFor(f.geometry, f.grid, 1))
	change(&algorithm)
	f.algorithm = algorithm
	return f.reopen(t, solver.OnDevice(smallTiles))
}

// weakened is an operator whose norms are too small by a factor.
type weakened struct {
	solver.Operator
	factor float64
}

func (w weakened) Forward(data, volume solver.Array) {
	w.Operator.Forward(data, volume)
	w.weaken(data)
}

func (w weakened) Back(volume, data solver.Array) {
	w.Operator.Back(volume, data)
	w.weaken(volume)
}

func (w weakened) weaken(a solver.Array) {
	for i := range a.Data {
		a.Data[i] /= float32(math.Sqrt(w.factor))
	}
}

// misled takes β_H too small by a factor, and keeps the primal step.
func (f fixture) misled(t *testing.T, factor float64) fixture {
	t.Helper()
	return f.with(t, func(p *solver.PrimalDual) {
		p.Proxy = weakened{f.problem.Operator, factor}
		p.FirstTau, p.LastTau = p.FirstTau/factor, p.LastTau/factor
	})
}

// interrupted solves on disk, and is stopped once after so many steps.
func (f fixture) interrupted(t *testing.T, after int) []float32 {
	t.Helper()
	folder := t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	first := f.reopen(t, solver.OnDevice(smallTiles))
	first.OnStep = func() {
		if after--; after == 0 {
			cancel()
		}
	}
	if _, err := first.onDisk(ctx, t, folder, "a"); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want an interruption", err)
	}
	return check.Must(f.reopen(t, solver.OnDevice(smallTiles)).onDisk(t.Context(), t, folder, "a"))
}

func TestAStepThatIsTooLongIsShortened(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{size: 24, depth: 8, fast: true}).with(t, func(p *solver.PrimalDual) { p.Steps *= 10 })
	want := check.Must(f.Solve(t.Context(), f.at))
	if want.Shortened || len(want.Misfits) != f.Steps() {
		t.Errorf("a sound step was shortened, and took %d steps for %d", len(want.Misfits), f.Steps())
	}
	right := check.Distance(want.Volume.Data, f.truth.Data)
	for _, factor := range []float64{1.6, 8} {
		misled := f.misled(t, factor)
		got := check.Must(misled.Solve(t.Context(), f.at))
		if e := check.Distance(got.Volume.Data, f.truth.Data); !got.Shortened || !(e < 1.1*right) {
			t.Errorf("misled by %g: shortened is %v, and the error is %g for the minimiser's %g", factor, got.Shortened, e, right)
		}
		if d := check.Distance(misled.interrupted(t, len(got.Misfits)-5), got.Volume.Data); !(d < 1e-3) {
			t.Errorf("misled by %g: on disk, the volume differs by %g", factor, d)
		}
	}
}

func TestAGradientStaysExactWhenItsStepIsShortened(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{size: 24, fast: true})
	want := f.misled(t, 4).gradient(t, solver.Finite{})
	for _, m := range []solver.Method{solver.Forward{}, outer, solver.Assisted(tape.Binomial{Checkpoints: 2})} {
		misled := f.misled(t, 4)
		got := misled.gradient(t, m)
		if !got.Shortened || len(got.Misfits) != misled.Steps() {
			t.Errorf("%T: shortened is %v, with %d steps for %d", m, got.Shortened, len(got.Misfits), misled.Steps())
		}
		check.Close(t, "the loss", got.Loss, want.Loss, 1e-4)
		check.Close(t, "the slope", got.Slopes.Lambda, want.Slopes.Lambda, 0.03)
	}
}

// A GPU reads its sums many steps late.
func TestAGPUShortensItsStepToo(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{size: 24, fast: true}).misled(t, 1.6)
	want := check.Must(f.Solve(t.Context(), f.at))
	card := &xla.Runtime{Backend: &standIn{Backend: xlatest.Backend(t)}, Device: xla.CUDA, Memory: 1 << 30}
	s := check.Must(solver.New(t.Context(), card, f.problem, f.algorithm))
	defer s.Close()
	got := check.Must(s.Solve(t.Context(), f.at))
	if d := check.Distance(got.Volume.Data, want.Volume.Data); !got.Shortened || !(d < 0.03) {
		t.Errorf("shortened is %v, and the volume differs from the CPU's by %g", got.Shortened, d)
	}
}

func TestASolveGoesOnUntilItsVolumeSettles(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{size: 40, depth: 8, fast: true})
	want := f.with(t, func(p *solver.PrimalDual) { p.Steps = 150 }).solve(t)
	short := func(extra int) fixture {
		return f.with(t, func(p *solver.PrimalDual) { p.Steps, p.ExtraSteps = 6, extra })
	}
	open := short(100)
	settled, cut := check.Must(open.Solve(t.Context(), f.at)), check.Must(short(2).Solve(t.Context(), f.at))
	if d := check.Distance(settled.Volume.Data, want); settled.Unsettled || !(d < check.Distance(cut.Volume.Data, want)/2) {
		t.Errorf("unsettled is %v after %d steps, and the volume is %g from the minimiser", settled.Unsettled, len(settled.Misfits), d)
	}
	if !cut.Unsettled || len(cut.Misfits) != 8 {
		t.Errorf("with 2 steps to add, it took %d, and unsettled is %v", len(cut.Misfits), cut.Unsettled)
	}
	if exact := check.Must(short(len(settled.Misfits)-6).Solve(t.Context(), f.at)); exact.Unsettled {
		t.Error("a volume that settled on the last step allowed is called unsettled")
	}
	if least := slices.Min(settled.Volume.Data); least < 0 {
		t.Errorf("the volume goes down to %g", least)
	}
	if d := check.Distance(open.interrupted(t, 9), settled.Volume.Data); !(d < 1e-3) {
		t.Errorf("on disk, the volume differs by %g", d)
	}
	evaluated := check.Must(open.Evaluate(t.Context(), f.at, f.loss))
	if got := open.gradient(t, solver.Forward{}); len(got.Misfits) != 6 || len(evaluated.Misfits) != 6 {
		t.Errorf("a gradient took %d steps and an evaluation %d, want 6", len(got.Misfits), len(evaluated.Misfits))
	}
}

// An odd number of inner steps overshoots the finest pattern, which relaxation must not build up.
func TestALongSolveComesToRest(t *testing.T) {
	t.Parallel()
	for _, inner := range []int{1, 3, 5} {
		f := newFixture(t, setting{size: 160, fast: true, steps: 900, inner: inner})
		f.at.Lambda *= 10 // so that flat regions are wide
		changes := check.Must(f.Solve(t.Context(), f.at)).Changes
		if change := changes[len(changes)-10]; !(change < 1e-3) {
			t.Errorf("with %d inner steps, a late step still changes the volume by %g", inner, change)
		}
	}
}

func TestAWedgeWithNoViewsGetsMoreSteps(t *testing.T) {
	steps := func(views int, arc float64) int {
		g := ct.Geometry{Beam: ct.Parallel, Detector: ct.Detector{Columns: 256, Rows: 1, ColumnPitch: 1, RowPitch: 1}}
		for _, angle := range check.FullTurn(views) {
			g.Angles = append(g.Angles, angle*arc/360-100)
		}
		return check.Must(solver.PrimalDualFor(g, ct.NewGrid(256, 1, 1), 1)).Steps
	}
	for _, views := range []int{40, 41} {
		whole := steps(views, 360)
		if half, quarter := steps(views, 180), steps(views, 90); half != whole || quarter < 3*whole {
			t.Errorf("%d views get %d steps over a turn, %d over a half and %d over a quarter", views, whole, half, quarter)
		}
	}
}

// Projections can have a volume's sizes, but the support says nothing about them.
func TestASupportLeavesOutOnlyTilesOfVolumes(t *testing.T) {
	t.Parallel()
	const size = 24
	for _, fast := range []bool{false, true} {
		f := newFixture(t, setting{size: size, depth: size, fast: fast, steps: 4, inner: 2, alter: func(g *ct.Geometry) {
			g.Angles, g.Detector.Columns = check.FullTurn(size), size
		}})
		narrow := f.grid
		narrow.Support /= 3
		f.problem.Operator = check.Must(solver.NewProjector(f.geometry, narrow, 1))
		if volume, data := f.problem.Operator.Shapes(); volume.Size() != data.Size() {
			t.Fatalf("the volume is %v, and the data %v", volume, data)
		}
		whole, tiled := f.reopen(t, solver.OnDevice(device.Options{Whole: true})), f.reopen(t, solver.OnDevice(smallTiles))
		for _, m := range []solver.Method{solver.Forward{}, outer} {
			got, want := tiled.gradient(t, m), whole.gradient(t, m)
			check.Close(t, "the loss", got.Loss, want.Loss, 1e-4)
			check.Close(t, "the slope", got.Slopes.Lambda, want.Slopes.Lambda, 1e-2)
		}
	}
}
