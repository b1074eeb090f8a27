package main

import (
	"math"
	"testing"

	"fewview/customops/xla/xlatest"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

func TestTheGradientMatchesCentralDifferences(t *testing.T) {
	pair, err := newPair(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer pair.Solver.Close()
	const lambda, h = 2e-3, 1e-5
	lossAt := func(lambda float64) float64 {
		e, err := pair.Solver.Evaluate(t.Context(), solver.Parameters{Lambda: lambda}, pair.Loss)
		if err != nil {
			t.Fatal(err)
		}
		return e.Loss
	}
	want := (lossAt(lambda+h) - lossAt(lambda-h)) / (2 * h)
	e, err := pair.Solver.Gradient(t.Context(), solver.Parameters{Lambda: lambda}, pair.Loss, solver.Assisted(periodic{period: 7}))
	if err != nil || !(math.Abs(e.Slopes.Lambda/want-1) < 0.01) {
		t.Errorf("the slope is %g (%v), and central differences give %g", e.Slopes.Lambda, err, want)
	}
	t.Logf("slope %g, central differences %g", e.Slopes.Lambda, want)
}

func TestLambdaIsLearned(t *testing.T) {
	if found, err := run(t.Context()); err != nil || found.Reason != learn.Converged {
		t.Errorf("the search ended with %q, %v", found.Reason, err)
	}
}
