package pipeline

import (
	"context"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/settings"
)

// A Timing is how long the default solver took on one problem.
type Timing struct {
	Grid  ct.Grid `json:"grid"`
	Views int     `json:"views"`
	// StepSeconds is the median time of a step. SetupSeconds is the time to the
	// end of the first step, which is mostly compiling.
	StepSeconds  float64 `json:"step_seconds"`
	SetupSeconds float64 `json:"setup_seconds"`
	// ScratchBytes is XLA's own figure for its temporaries.
	ScratchBytes int64 `json:"scratch_bytes"`
}

// Benchmark times the default solver on the configured device, for 128³ voxels
// and 60 views. On a GPU it also times 256³ and the paper's 1400² × 2.
func (j Job) Benchmark(ctx context.Context) ([]Timing, error) {
	rt, err := engine.OpenRuntime(ctx, j.Config, remark.NewListener(j.Log, nil))
	if err != nil {
		return nil, err
	}
	c := config.Default()
	c.Projector = j.Config.Projector
	c.Threads = j.Config.Threads
	c.Solver.Algorithm = config.AlgorithmPrimalDual
	c.Solver.Iterations = 6
	e := engine.Engine{Recipe: settings.RecipeOf(c), Runtime: rt}
	sizes := []struct{ side, slices, columns int }{{128, 128, 128}, {256, 256, 256}, {1400, 2, 2000}}
	if rt.Device != xla.CUDA {
		sizes = sizes[:1]
	}
	var timings []Timing
	for _, size := range sizes {
		timing, err := timeSteps(ctx, e, ct.NewGrid(size.side, size.slices, 1), size.columns)
		if err != nil {
			return nil, err
		}
		timings = append(timings, timing)
	}
	return timings, nil
}

func timeSteps(ctx context.Context, e engine.Engine, grid ct.Grid, columns int) (Timing, error) {
	const views = 60
	side := float64(grid.NX)
	pitch := 2 * side / float64(columns)
	geometry := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 4 * side, SourceToDetector: 8 * side,
		Detector: ct.Detector{Columns: columns, Rows: grid.NZ, ColumnPitch: pitch, RowPitch: pitch},
	}
	for view := range views {
		geometry.Angles = append(geometry.Angles, 360*float64(view)/views)
	}
	data := ct.NewProjections(geometry)
	for i := range data.Data {
		data.Data[i] = 1
	}

	seconds, scratchBytes, err := e.TimeSteps(ctx, engine.Piece{Data: data, Grid: grid})
	if err != nil {
		return Timing{}, err
	}
	steps := slices.Sorted(slices.Values(seconds[1:]))
	return Timing{Grid: grid, Views: views, StepSeconds: steps[len(steps)/2], SetupSeconds: seconds[0], ScratchBytes: scratchBytes}, nil
}
