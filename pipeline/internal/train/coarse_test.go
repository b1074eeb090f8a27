package train

import (
	"math"
	"slices"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A coarse pair must be the same part, in the same place, and its objective must have the right slope.
func TestCoarsePairsShowTheSamePartAndHaveTheRightSlope(t *testing.T) {
	c := must(config.Default().With("simulate.columns=66", "simulate.views=20", "solver.iterations=12", "solver.inner_iterations=2", "data_term=least-squares"))
	raw, part, err := prepared.Simulate(c)
	if err != nil {
		t.Fatal(err)
	}
	scan := must(prepared.New(t.Context(), raw, c))
	fine := must(NewPair(t.Context(), scan, scan.Window(ct.Span{Start: 20, End: 29}, 0), scan.PhantomTruth(part), c, nil))
	if Coarsen([]Pair{fine}, fine.Window.Padded.Len()+1) != nil {
		t.Error("a slab that is too small was coarsened")
	}
	pairs := Coarsen([]Pair{fine}, 0)
	checkTruth(t, pairs[0], part)

	for _, heldOut := range []bool{false, true} {
		trainer := must(New(t.Context(), Setup{
			Engine: engine.Engine{Runtime: must(xla.Open(t.Context(), xla.Options{Device: xla.CPU})), Config: c},
			Pairs:  pairs, Method: solver.Forward{}, HeldOut: heldOut, Progress: func(float64, int, int) {}, Done: func(learn.Point) {},
		}))
		defer trainer.Close()
		objective, lambda := trainer.Objective(t.Context()), 4*trainer.Typical
		at := func(factor float64, slopes learn.Slopes) learn.Point {
			return must(objective(solver.Parameters{Lambda: factor * lambda}, slopes))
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
