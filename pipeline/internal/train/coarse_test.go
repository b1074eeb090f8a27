package train

import (
	"math"
	"slices"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/scan/open"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

// A coarse pair must be the same part, in the same place, and its objective must have the right slope.
func TestCoarsePairsShowTheSamePartAndHaveTheRightSlope(t *testing.T) {
	c := check.Must(config.Default().With("simulate.columns=66", "simulate.views=20", "solver.iterations=12", "solver.inner_iterations=2", "data_term=least-squares", "simulate.truth=phantom", "device=cpu"))
	s := check.Must(settings.Resolve(settings.Request{Config: c, Command: settings.Gradient}))
	in := check.Must(open.All(s, open.Inputs{}))
	subject := check.Must(truth.Find(t.Context(), s, in, 0, check.Must(scan.Examine(t.Context(), in.Scans[0], c, s.Limit))))
	fine := check.Must(ReadPair(t.Context(), s, subject, subject.Window(ct.Span{Start: 20, End: 29}, 0)))
	if coarsen([]Pair{fine}, fine.Window.Padded.Len()+1) != nil {
		t.Error("a slab that is too small was coarsened")
	}
	pairs := coarsen([]Pair{fine}, 0)
	checkTruth(t, pairs[0], in.Phantom)

	for _, heldOut := range []bool{false, true} {
		e := check.Must(engine.Open(t.Context(), s, []truth.Subject{subject}))
		trainer := check.Must(newTrainer(t.Context(), Setup{s, e, plan.Training{Method: solver.Forward{}, HeldOut: heldOut}}, pairs, ""))
		defer trainer.close()
		objective, lambda := trainer.objective(t.Context()), 4*trainer.typical
		at := func(factor float64, slopes learn.Slopes) learn.Point {
			return check.Must(objective(solver.Parameters{Lambda: factor * lambda}, slopes))
		}
		if point := at(1, learn.NoSlopes); point.Solutions == nil || trainer.outcome(pairs, point, []learn.Point{point}).History[0].Solutions != nil {
			t.Error("a search's history must not keep its volumes alive")
		}
		got, want := at(1, learn.LambdaSlope).Slopes.Lambda, (at(1.01, learn.NoSlopes).Loss-at(0.99, learn.NoSlopes).Loss)/(0.02*lambda)
		if !(math.Abs(got/want-1) < 0.02) {
			t.Errorf("held out %v: the slope is %g, and central differences give %g", heldOut, got, want)
		}
	}
}

func checkTruth(t *testing.T, p Pair, part phantom.Phantom) {
	t.Helper()
	var difference, size float64
	for i, want := range part.Volume(p.Window.Target).Data {
		if p.Mask.Data[i] > 0.99 {
			difference, size = math.Hypot(difference, float64(p.Truth.Data[i]-want)), math.Hypot(size, float64(want))
		}
	}
	if !(difference < 0.05*size) || slices.Max(p.Mask.Data) > 1.001 {
		t.Errorf("the coarse truth is %g from the phantom on the coarse grid", difference/size)
	}
}
