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
	j = j.allowMissingGPU(ctx)
	c, err := j.planReconstruction(ctx, true)
	if err != nil {
		return config.Config{}, nil, err
	}
	c.Config.WorkDir = string(c.work) // so that it outlives this job
	if err := c.checkDisk(c.slabs, true); err != nil {
		return config.Config{}, nil, err
	}
	if err := c.learnIfNeeded(ctx); err != nil {
		return config.Config{}, nil, err
	}
	if c.parameters == nil {
		return config.Config{}, nil, ct.InputErrorf("a dry run does not learn λ, and the plan needs one; give --lambda or --model")
	}
	if c.Config.Pores.Check {
		c.warn("separate tasks do not test pores (--pores); to test them, reconstruct a few slices on one machine, with --slices 16 --pores")
	}
	planned := c.Config
	planned.Device = device
	planned.Model = ""
	planned.Lambda = config.Set(c.parameters.Lambda)
	planned.Regularizer.Parameters = c.parameters.Named
	planned.Scan = c.scan.ResolvedSettings()
	planned.Slabs = config.Slabs{Slices: config.Set(c.layout.Slices), Overlap: config.Set(c.layout.Overlap)}
	if len(j.Scans) > 0 {
		planned.Scans = []string{heldInMemory}
	}
	if len(j.Truths) > 0 {
		planned.Truths = []string{heldInMemory}
	}
	c.reportScan(c.scan)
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
	if _, err := c.loadOrSolveSlab(ctx, index); err != nil {
		return nil, explainFullDisk(err)
	}
	c.reportScan(c.scan)
	return c.finish(), nil
}

// Merge joins the saved slabs of a planned job into its output. If any is
// missing it writes nothing, and names them all.
func (j Job) Merge(ctx context.Context) (*Result, error) {
	c, err := j.allowMissingGPU(ctx).openPlanned(ctx)
	if err != nil {
		return nil, err
	}
	if err := c.checkDisk(nil, true); err != nil {
		return nil, err
	}
	return c.assemble(ctx, func(index int) (*solvedSlab, error) {
		found, _, _, err := c.loadSlab(ctx, c.slabs[index])
		if found != nil || err != nil {
			return found, err
		}
		return nil, c.missingSlabs(ctx, index)
	})
}

// missingSlabs returns an error that lists the first missing slab and all later ones.
func (c *reconstruction) missingSlabs(ctx context.Context, first int) error {
	missing := []int{first}
	for index := first + 1; index < len(c.slabs); index++ {
		found, _, _, err := c.loadSlab(ctx, c.slabs[index])
		if err != nil {
			return err
		}
		if found == nil {
			missing = append(missing, index)
		}
	}
	return ct.InputErrorf("%s lacks the slabs of index %v, out of %d; run fewview work PLAN --index I for each of them, then merge again", c.work, missing, len(c.slabs))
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
