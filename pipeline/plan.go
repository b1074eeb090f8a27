package pipeline

import (
	"context"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/solver"
)

// Plan is what a job means to do, settled before any solve.
type Plan struct {
	// Bytes is an upper estimate of the peak memory, which is held under LimitBytes.
	Bytes      int64 `json:"bytes"`
	LimitBytes int64 `json:"limit_bytes"`
	// Slabs is the number of pieces that the volume is made in, and Padded the
	// largest grid that is solved on.
	Slabs  int      `json:"slabs,omitempty"`
	Padded *ct.Grid `json:"padded_grid,omitempty"`
	// Seconds is a rough estimate of the time, made only by a dry run.
	Seconds float64 `json:"seconds,omitempty"`

	// voxelSteps is the work: voxels times outer steps, forward or reverse.
	voxelSteps float64
}

// planFor adds one stage to the plan: so many steps on a grid, in so much memory.
func (r *run) planFor(grid ct.Grid, steps int, bytes int64) {
	if r.result.Plan == nil {
		r.result.Plan = &Plan{LimitBytes: r.limit}
	}
	p := r.result.Plan
	if p.Padded == nil || grid.Len() > p.Padded.Len() {
		p.Padded = &grid
	}
	p.Bytes, p.voxelSteps = max(p.Bytes, bytes), p.voxelSteps+float64(grid.Len())*float64(steps)
}

func (r *run) outline(s *prepared.Scan, w prepared.Window, penalty *solver.Penalty) solver.Outline {
	return solver.Outline{
		Geometry: s.Geometry.SelectRows(w.Rows), Grid: w.Padded, Config: r.Config, Penalty: penalty,
		TileThreads: r.deviceOptions().Threads,
	}
}

// finishDryRun times a few steps of a small problem with the same views, and
// scales that to the plan.
func (r *run) finishDryRun(ctx context.Context, s *prepared.Scan) (*Result, error) {
	const size, mostSlices, mostViews, steps = 192, 48, 64, 4
	padded, views := *r.result.Plan.Padded, len(s.Geometry.Angles)
	grid := ct.NewGrid(size, min(padded.NZ, mostSlices), 1)
	geometry := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 4 * size, SourceToDetector: 4 * size,
		Angles:   s.Geometry.SelectViews(ct.EvenlySpaced(views, min(views, mostViews))).Angles,
		Detector: ct.Detector{Columns: size, Rows: grid.NZ, ColumnPitch: 1, RowPitch: 1},
	}
	c := r.Config
	c.Solver.Iterations = steps
	probe, err := solver.New(ctx, r.runtime, solver.Problem{Data: ct.NewProjections(geometry), Grid: grid, Config: c, Device: r.deviceOptions()})
	if err != nil {
		return nil, err
	}
	defer probe.Close()
	weights, err := probe.Penalty().Weights(1, nil)
	if err != nil {
		return nil, err
	}
	var ends []time.Time // of each step; the first also compiles
	probe.OnStep = func() { ends = append(ends, time.Now()) }
	if _, err := probe.Solve(ctx, weights); err != nil {
		return nil, err
	}
	perVoxelStep := ends[steps-1].Sub(ends[0]).Seconds() / (steps - 1) / float64(grid.Len())
	r.result.Plan.Seconds = perVoxelStep * r.result.Plan.voxelSteps * float64(views) / float64(len(geometry.Angles))
	r.warnOf(s)
	return r.finish(), nil
}

func (r *run) tooLarge(what string, grid ct.Grid, need int64, wayOut string) error {
	return ct.InputErrorf("%s of %d × %d × %d voxels needs %v, but memory_limit is %v; %s",
		what, grid.NX, grid.NY, grid.NZ, config.Bytes(need), config.Bytes(r.limit), wayOut)
}
