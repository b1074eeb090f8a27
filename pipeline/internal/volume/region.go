package volume

import (
	"context"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/score"
	"fewview/pipeline/solver"
)

// subtractSurroundings solves the whole part on coarse voxels, and subtracts the
// projection of everything outside the region from the data.
func (j Job) subtractSurroundings(ctx context.Context, s plan.Slab, data *ct.Projections) (went score.Solve, _ error) {
	defer host.Trim()
	coarse, e := *s.Surroundings, j.Engine
	went.Remarks.Warnf("the material outside grid.region is solved on voxels %d times as large, which may leave faint streaks inside the region", coarse.Bin)
	j.Tell(went.Remarks)
	if e.Algorithm().SuitsSteps { // a model's steps, or the user's, were meant for the region
		e.Solver.Iterations = 0
	}
	piece := engine.Piece{Data: load.Bin(data, coarse.Bin), Grid: coarse.Padded, TileThreads: s.CoarseTileThreads, Settle: true}
	solution, scratchBytes, err := e.Solve(ctx, piece, j.Task("outside the region"), j.Parameters)
	if err != nil {
		return went, err
	}
	went.ScratchBytes = scratchBytes
	coarse.ClearTarget(&ct.Volume{Grid: coarse.Padded, Data: solution.Volume.Data})
	a, err := solver.NewProjector(data.Geometry, coarse.Padded, e.Threads)
	if err != nil {
		return went, err
	}
	volumeShape, dataShape := a.Shapes()
	outside, err := solution.Volume.In(volumeShape)
	if err != nil {
		return went, err
	}
	projected := solver.NewArray(dataShape)
	a.Forward(projected, outside)
	if projected, err = projected.In(solver.FromProjections(data).Shape); err != nil {
		return went, err
	}
	for i, value := range projected.Data {
		data.Data[i] -= value
	}
	return went, nil
}
