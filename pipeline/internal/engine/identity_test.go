package engine_test

import (
	"encoding/json"
	"strings"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/settings"
)

func TestWorkOfTheReleaseWithFixedStepsIsFoundButNeverWritten(t *testing.T) {
	geometry := ct.Geometry{Beam: ct.Parallel, Detector: ct.Detector{Columns: 200, Rows: 1, ColumnPitch: 1, RowPitch: 1}}
	geometry.Angles = check.Stepped(0, 2, 40)
	names := func(steps int) (names []string) {
		e := engine.Engine{Recipe: settings.RecipeOf(config.Default())}
		e.Solver.Algorithm, e.Solver.Iterations = config.AlgorithmPrimalDual, steps
		for _, naming := range e.Algorithm().Namings {
			id, err := e.Identify(naming, geometry, ct.NewGrid(200, 1, 1))
			check.OK(t, err)
			text := check.Must(json.Marshal(id))
			names = append(names, string(text))
		}
		return names
	}
	// That release took 12 + 1.4·5 steps, with τ from 130 + 4·5 to 30 + 5/3.
	const released = `"Iterations":19,"InnerIterations":5,"UpperBound":0,"FirstTau":150,"LastTau":32}`
	automatic, fixed := names(0), names(19)
	if !strings.HasSuffix(automatic[1], released) || fixed[0] == automatic[0] || fixed[0] == automatic[1] {
		t.Errorf("automatic steps are named %q, and fixed ones %q", automatic, fixed)
	}
}
