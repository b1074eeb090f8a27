package main

import (
	"math"
	"strings"
	"testing"

	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/graph/regularizer/regularizertest"
)

func TestLaplacian(t *testing.T) {
	kind, err := regularizer.Lookup("laplacian")
	if err != nil {
		t.Fatal(err)
	}
	regularizertest.Run(t, kind)
}

func TestBothGradientsAgree(t *testing.T) {
	summary, err := run(t.Context(), "experiment.yaml", "output="+t.TempDir(), "solver.inner_iterations=2")
	if err != nil {
		t.Fatal(err)
	}
	assisted, automatic := *summary.Variants[0].Result.DLossDLambda, *summary.Variants[1].Result.DLossDLambda
	if !(math.Abs(assisted/automatic-1) < 1e-3) {
		t.Errorf("the assisted gradient is %g and the automatic one %g", assisted, automatic)
	}
}

func init() {
	// Embedding the interface hides Linearize.
	regularizer.Register("projection-only", func(s regularizer.Setting) graph.Regularizer {
		return struct{ graph.Regularizer }{laplacian{s.Space}}
	})
}

func TestTheProjectionAloneGivesTheAutomaticGradient(t *testing.T) {
	summary, err := run(t.Context(), "experiment.yaml", "output="+t.TempDir(), "solver.inner_iterations=2", "regularizer.kind=projection-only")
	if err != nil {
		t.Fatal(err)
	}
	assisted, automatic := summary.Variants[0].Result, summary.Variants[1].Result
	if !strings.HasPrefix(assisted.Gradient, "automatic") || len(assisted.Warnings) == 0 || *assisted.DLossDLambda != *automatic.DLossDLambda {
		t.Errorf("asked for assisted, it ran %q with the warnings %q", assisted.Gradient, assisted.Warnings)
	}
}
