package pipeline

import "context"

// PlanOnly is a dry run of Reconstruct that times nothing, and so compiles no solver.
func (j Job) PlanOnly(ctx context.Context) (*Result, error) {
	c, err := j.planReconstruction(ctx, false)
	if err != nil {
		return nil, err
	}
	c.DryRun = true
	return c.result, c.learnIfNeeded(ctx)
}

// PlanLearning is the same for Learn and Gradient. Its grid is the slab to learn on.
func (j Job) PlanLearning(ctx context.Context) (*Result, error) {
	r, err := j.start(commandLearn)
	if err != nil {
		return nil, err
	}
	t, err := r.planTraining(ctx, r.expectedGradients())
	if err != nil {
		return nil, err
	}
	r.result.Grid = &t.windows[0].Target
	return r.result, nil
}

// ReconstructWithin solves a region's surroundings on at most so many voxels, as a large scan would.
func (j Job) ReconstructWithin(ctx context.Context, coarseVoxels int) (*Result, error) {
	c, err := j.planReconstruction(ctx, false)
	if err != nil {
		return nil, err
	}
	c.slabs[0].Window, c.slabs[0].surroundings = c.scan.Region(c.scan.Wanted, 0, coarseVoxels)
	return c.assemble(ctx, func(index int) (*solvedSlab, error) { return c.loadOrSolveSlab(ctx, index) })
}

// PlanAtLimits returns a function that plans the reconstruction within a memory limit, and
// gives the work that a dry run's time is proportional to. The scan is prepared only once.
func (j Job) PlanAtLimits(ctx context.Context) (func(limit int64) (plan *Plan, work float64, err error), error) {
	j.DryRun = true
	c, err := j.planReconstruction(ctx, false)
	return func(limit int64) (*Plan, float64, error) {
		c.limit = limit
		c.result.Plan = nil
		if err := c.planSlabs(); err != nil {
			return nil, 0, err
		}
		return c.result.Plan, c.result.Plan.voxelSteps, nil
	}, err
}
