package pipeline

import (
	"context"
	"slices"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/solver"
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
	rt, err := j.openRuntime(ctx)
	if err != nil {
		return nil, err
	}
	e := engine.Engine{Runtime: rt, Config: config.Default()}
	e.Config.Projector = j.Config.Projector
	e.Config.Threads = j.Config.Threads
	e.Config.Solver.Algorithm = config.AlgorithmPrimalDual
	e.Config.Solver.Iterations = 6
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

	seconds, scratchBytes, err := stepSeconds(ctx, e, engine.Piece{Data: data, Grid: grid})
	if err != nil {
		return Timing{}, err
	}
	steps := slices.Sorted(slices.Values(seconds[1:]))
	return Timing{Grid: grid, Views: views, StepSeconds: steps[len(steps)/2], SetupSeconds: seconds[0], ScratchBytes: scratchBytes}, nil
}

// stepSeconds solves once and returns the time of each step. The first includes the setup.
func stepSeconds(ctx context.Context, e engine.Engine, piece engine.Piece) (seconds []float64, scratchBytes int64, err error) {
	latest := time.Now()
	s, err := e.Solver(ctx, piece)
	if err != nil {
		return nil, 0, err
	}
	defer s.Close()
	s.OnStep = func() {
		seconds = append(seconds, time.Since(latest).Seconds())
		latest = time.Now()
	}
	_, err = s.Solve(ctx, solver.Parameters{Lambda: 1})
	return seconds, s.ScratchBytes(), err
}
