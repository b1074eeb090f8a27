package pipeline

import (
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/pipeline/internal/engine"
)

func TestATimingKeepsCompilingOutOfTheStep(t *testing.T) {
	e := engine.Engine{Runtime: &xla.Runtime{Backend: xlatest.Backend(t), Device: xla.CPU}, Config: config.Default()}
	e.Config.Solver.Algorithm, e.Config.Solver.Iterations, e.Config.Solver.InnerIterations = config.AlgorithmPrimalDual, 6, 1
	timing, err := timeSteps(t.Context(), e, ct.NewGrid(8, 2, 1), 8)
	if err != nil || !(0 < timing.StepSeconds && timing.StepSeconds < timing.SetupSeconds) {
		t.Errorf("got %+v, %v", timing, err)
	}
}
