package pipeline

import (
	"context"
	"fmt"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/solver"
)

// coarseVoxels is about the most that a region's surroundings are solved on.
func (c *reconstruction) coarseVoxels() int {
	const most, bytesPerVoxel = 1 << 24, 96
	return int(min(most, max(c.limit/bytesPerVoxel, 1<<16)))
}

// subtractSurroundings solves the whole part on coarse voxels, and subtracts the
// projection of everything outside the region from the data.
func (c *reconstruction) subtractSurroundings(ctx context.Context, coarse prepared.Window, data *ct.Projections) error {
	defer host.Trim()
	c.warn(fmt.Sprintf("the material outside grid.region is solved on voxels %d times as large, which may leave faint streaks inside the region", coarse.Bin))
	e := c.engine
	defer func() { c.engine = e }()
	if e.Algorithm().SuitsSteps { // a model's steps, or the user's, were meant for the region
		c.engine.Config.Solver.Iterations = 0
	}
	tileThreads := c.outline(c.scan, coarse, c.penalty).Within(c.limit).TileThreads
	piece := engine.Piece{Data: load.Bin(data, coarse.Bin), Grid: coarse.Padded, TileThreads: tileThreads, Settle: true}
	solution, err := c.solve(ctx, "outside the region", piece, *c.parameters)
	if err != nil {
		return err
	}
	coarse.ClearTarget(&ct.Volume{Grid: coarse.Padded, Data: solution.Volume.Data})
	a, err := solver.NewProjector(data.Geometry, coarse.Padded, e.Threads())
	if err != nil {
		return err
	}
	volumeShape, dataShape := a.Shapes()
	outside, err := solution.Volume.In(volumeShape)
	if err != nil {
		return err
	}
	projected := solver.NewArray(dataShape)
	a.Forward(projected, outside)
	if projected, err = projected.In(solver.FromProjections(data).Shape); err != nil {
		return err
	}
	for i, value := range projected.Data {
		data.Data[i] -= value
	}
	return nil
}
