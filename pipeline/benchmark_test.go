package pipeline

import (
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/settings"
)

func TestATimingKeepsCompilingOutOfTheStep(t *testing.T) {
	c := config.Default()
	c.Solver.Algorithm, c.Solver.Iterations, c.Solver.InnerIterations = config.AlgorithmPrimalDual, 6, 1
	e := engine.Engine{Recipe: settings.RecipeOf(c), Runtime: &xla.Runtime{Backend: xlatest.Backend(t), Device: xla.CPU}}
	timing, err := timeSteps(t.Context(), e, ct.NewGrid(8, 2, 1), 8)
	if err != nil || !(0 < timing.StepSeconds && timing.StepSeconds < timing.SetupSeconds) {
		t.Errorf("got %+v, %v", timing, err)
	}
}
