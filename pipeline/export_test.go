package pipeline

import "context"

// PlanOnly is a dry run of Reconstruct that times nothing, and PlanLearning one of Learn.
func (j Job) PlanOnly(ctx context.Context) (*Result, error) {
	c, err := j.planReconstruction(ctx, false)
	if err != nil {
		return nil, err
	}
	return c.result, nil
}

func (j Job) PlanLearning(ctx context.Context) (*Result, error) {
	r, err := j.start(commandLearn)
	if err != nil {
		return nil, err
	}
	_, err = r.planTraining(ctx, r.expectedGradients())
	return r.result, err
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
