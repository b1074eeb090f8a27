package pipeline

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/budget"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/prepared"
)

// Plan is what a job means to do, decided before any solve.
type Plan struct {
	// Bytes is an upper estimate of the peak memory, which is held under LimitBytes.
	Bytes      int64 `json:"bytes"`
	LimitBytes int64 `json:"limit_bytes"`
	// GPUBytes is an upper estimate of the peak on a GPU, if one is used.
	GPUBytes int64 `json:"gpu_bytes,omitempty"`
	// Slabs is the number of pieces that the volume is made in, and Padded the
	// largest grid that is solved on.
	Slabs  int      `json:"slabs,omitempty"`
	Padded *ct.Grid `json:"padded_grid,omitempty"`
	// Streamed says that the solver's state is in the work folder, and DiskBytes is
	// an upper estimate of what that folder and the output take.
	Streamed  bool  `json:"streamed,omitempty"`
	DiskBytes int64 `json:"disk_bytes,omitempty"`
	// Seconds is a rough estimate of the time, made only by a dry run.
	Seconds float64 `json:"seconds,omitempty"`

	// voxelSteps is the work: voxels times outer steps, forward or reverse, and more where threads are idle.
	voxelSteps float64
}

// voxelSteps is proportional to the time of a solve. About half of a step is the
// projector, which has every thread, and half the tiles, which have those that memory allows.
func (r *run) voxelSteps(grid ct.Grid, steps, tileThreads int) float64 {
	return float64(grid.Len()) * float64(steps) * (1 + float64(r.engine.Threads())/float64(tileThreads)) / 2
}

// addToPlan adds a solve of the given work and memory to the plan.
func (r *run) addToPlan(grid ct.Grid, voxelSteps float64, bytes int64) {
	if r.result.Plan == nil {
		r.result.Plan = &Plan{LimitBytes: r.limit}
	}
	p := r.result.Plan
	if p.Padded == nil || grid.Len() > p.Padded.Len() {
		p.Padded = &grid
	}
	p.Bytes = max(p.Bytes, bytes)
	p.voxelSteps += voxelSteps
}

// outline describes the solve of a window to package budget.
func (r *run) outline(s *prepared.Scan, w prepared.Window, facts penalty.Facts) budget.Outline {
	geometry := s.GeometryOf(w)
	return budget.Outline{
		Geometry: geometry, Grid: w.Padded, Solver: r.engine.Steps(geometry, w.Padded), Penalty: facts, TileThreads: r.engine.Threads(),
		Card: r.engine.Runtime.Memory,
	}
}

// finishDryRun times a few steps of a small problem with the same views, and
// scales that to the plan.
func (r *run) finishDryRun(ctx context.Context, s *prepared.Scan) (*Result, error) {
	const leastSize, mostSlices, mostViews, mostInner, steps = 192, 48, 64, 5, 4
	padded := *r.result.Plan.Padded
	views := len(s.Geometry.Angles)
	slices := min(padded.NZ, mostSlices)
	// A thin sample is made wider, or the fixed costs of a step would be most of its time.
	size := max(leastSize, min(padded.NX, int(leastSize*math.Sqrt(mostSlices/float64(slices)))))
	grid := ct.NewGrid(size, slices, 1)
	geometry := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 4 * float64(size), SourceToDetector: 4 * float64(size),
		Angles:   s.Geometry.SelectViews(ct.EvenlySpaced(views, min(views, mostViews))).Angles,
		Detector: ct.Detector{Columns: size, Rows: grid.NZ, ColumnPitch: 1, RowPitch: 1},
	}
	e, inner := r.engine, r.Config.Solver.InnerIterations
	e.Config.Solver.Iterations = steps
	e.Config.Solver.InnerIterations = min(inner, mostInner)
	seconds, _, err := stepSeconds(ctx, e, engine.Piece{Data: ct.NewProjections(geometry), Grid: grid})
	if err != nil {
		return nil, err
	}
	perVoxelStep := stat.Mean(seconds[1:], nil) / float64(grid.Len())
	// About half of a step is the projector, and half the inner steps.
	scale := (float64(views)/float64(len(geometry.Angles)) + float64(inner)/float64(e.Config.Solver.InnerIterations)) / 2
	r.result.Plan.Seconds = perVoxelStep * r.result.Plan.voxelSteps * scale
	r.reportScan(s)
	return r.finish(), nil
}

func (r *run) tooLarge(what string, grid ct.Grid, need int64, advice string) error {
	return ct.InputErrorf("%s of %d × %d × %d voxels needs %v of memory, but memory_limit is %v; %s",
		what, grid.NX, grid.NY, grid.NZ, config.Bytes(need), config.Bytes(r.limit), advice)
}
