package pipeline

import (
	"context"

	"fewview/config"
	"fewview/ct"
)

// PlanTasks does all of [Job.Reconstruct] that comes before the first slab:
// aligning, learning λ and planning. It returns a configuration with those
// choices fixed, and a result whose [Plan] counts the slabs.
//
// Jobs with that configuration, on any machines that share its work_dir, can
// then each call [Job.SolveSlab], and one of them [Job.Merge]. If this job has
// Scans or Truths in memory, those jobs must have them too.
func (j Job) PlanTasks(ctx context.Context) (config.Config, *Result, error) {
	device := j.Config.Device
	j = j.forCardElsewhere(ctx)
	c, err := j.planReconstruction(ctx, true)
	if err == nil {
		c.Config.WorkDir = string(c.work) // so that it outlives this job
		err = c.checkDisk(c.slabs, true)
	}
	if err == nil {
		err = c.learnIfNeeded(ctx)
	}
	if err != nil {
		return config.Config{}, nil, err
	}
	if c.parameters == nil {
		return config.Config{}, nil, ct.InputErrorf("a dry run learns no λ to plan with; give --lambda or --model")
	}
	planned := c.Config
	planned.Device = device
	planned.Model, planned.Lambda, planned.Regularizer.Parameters = "", config.Set(c.parameters.Lambda), c.parameters.Named
	planned.Scan = c.scan.Settled()
	planned.Slabs = config.Slabs{Slices: config.Set(c.layout.Slices), Overlap: config.Set(c.layout.Overlap)}
	if len(j.Scans) > 0 {
		planned.Scans = []string{heldInMemory}
	}
	if len(j.Truths) > 0 {
		planned.Truths = []string{heldInMemory}
	}
	c.warnOf(c.scan)
	return planned, c.finish(), nil
}

// Settle is [Job.PlanTasks].
//
// Deprecated: use PlanTasks.
func (j Job) Settle(ctx context.Context) (config.Config, *Result, error) { return j.PlanTasks(ctx) }

// SolveSlab solves one slab of a planned job, counted from 0, and saves it in
// work_dir. If it is already there it does nothing.
func (j Job) SolveSlab(ctx context.Context, index int) (*Result, error) {
	c, err := j.openPlanned(ctx)
	if err != nil {
		return nil, err
	}
	if index < 0 || index >= len(c.slabs) {
		return nil, ct.InputErrorf("there is no slab %d; the indices run from 0 to %d", index, len(c.slabs)-1)
	}
	if err := c.checkDisk(c.slabs[index:index+1], false); err != nil {
		return nil, err
	}
	if _, err := c.slab(ctx, index, true); err != nil {
		return nil, explainFullDisk(err)
	}
	c.warnOf(c.scan)
	return c.finish(), nil
}

// Merge joins the saved slabs of a planned job into its output. If any is
// missing it writes nothing, and names them all.
func (j Job) Merge(ctx context.Context) (*Result, error) {
	c, err := j.forCardElsewhere(ctx).openPlanned(ctx)
	if err != nil {
		return nil, err
	}
	if err := c.checkDisk(nil, true); err != nil {
		return nil, err
	}
	return c.assemble(ctx, func(index int) (*solvedSlab, error) {
		v, err := c.slab(ctx, index, false)
		if v != nil || err != nil {
			return v, err
		}
		missing := []int{index}
		for later := index + 1; later < len(c.slabs); later++ {
			if v, err := c.slab(ctx, later, false); err != nil {
				return nil, err
			} else if v == nil {
				missing = append(missing, later)
			}
		}
		return nil, ct.InputErrorf("%s lacks the slabs of index %v, out of %d; run fewview work --index on each, then merge again", c.work, missing, len(c.slabs))
	})
}

func (j Job) openPlanned(ctx context.Context) (*reconstruction, error) {
	_, hasLambda := j.Config.Lambda.Get()
	_, hasSlabs := j.Config.Slabs.Slices.Get()
	if !hasLambda || !hasSlabs || j.Config.WorkDir == "" {
		return nil, ct.InputErrorf("lambda, slabs.slices and work_dir must all be set to work on single slabs; use the configuration that planning returned")
	}
	j.Model = nil // the plan has its λ
	c, err := j.planReconstruction(ctx, true)
	if err != nil {
		return nil, err
	}
	return c, c.learnIfNeeded(ctx)
}
