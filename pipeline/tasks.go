package pipeline

import (
	"context"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/scan/open"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/internal/volume"
)

// PlanTasks does all of [Job.Reconstruct] that comes before the first slab:
// aligning, learning λ and planning. It returns a configuration with those
// choices fixed, and a result whose [Plan] counts the slabs.
//
// Jobs with that configuration, on any machines that share its work_dir, can
// then each call [Job.SolveSlab], and one of them [Job.Merge]. If this job has
// Scans or Truths in memory, those jobs must have them too.
func (j Job) PlanTasks(ctx context.Context) (config.Config, *Result, error) {
	t, o, err := j.allowMissingGPU(ctx).planShare(ctx, plan.Whole)
	if err != nil {
		return config.Config{}, nil, err
	}
	if t.DryRun && t.Plan.Given == nil {
		return config.Config{}, nil, ct.InputErrorf("a dry run does not learn λ, and the plan needs one; give --lambda or --model")
	}
	if o.learned, err = train.ForVolume(ctx, t.Settings, t.Engine, t.Subject.Scan, t.Plan); err != nil {
		return config.Config{}, nil, err
	}
	if t.Pores.Check {
		o.remarks.Warn("separate tasks do not test pores (--pores); to test them, reconstruct a few slices on one machine, with --slices 16 --pores")
	}
	o.remarks.Add(t.Subject.Report(t.Engine.DataTerm, false))

	planned := t.Config
	planned.Device = j.Config.Device
	planned.Model = ""
	planned.Lambda = config.Set(o.learned.Parameters.Lambda)
	planned.Regularizer.Parameters = o.learned.Parameters.Named
	planned.Solver = t.Engine.Solver
	// The plan has a model's steps as its own, and those would rule a coarse start out.
	if first := t.Plan.Pieces[0]; planned.Solver.Iterations != 0 && t.Engine.FineSteps(t.Subject.GeometryOf(first.Window), first.Padded, t.Plan.Penalty) > 0 {
		planned.Grid.CoarseStart = config.CoarseStartAlways
	}
	planned.DataTerm = t.Engine.DataTerm
	planned.Scan = t.Subject.ResolvedSettings()
	planned.Slabs = config.Slabs{Slices: config.Set(t.Plan.Cut.Slices), Overlap: config.Set(t.Plan.Cut.Overlap)}
	if len(j.Scans) > 0 {
		planned.Scans = []string{open.HeldInMemory}
	}
	if len(j.Truths) > 0 {
		planned.Truths = []string{open.HeldInMemory}
	}
	return planned, o.result(t.Settings), nil
}

// Settle is [Job.PlanTasks].
//
// Deprecated: use PlanTasks.
func (j Job) Settle(ctx context.Context) (config.Config, *Result, error) { return j.PlanTasks(ctx) }

// SolveSlab solves one slab of a planned job, counted from 0, and saves it in
// work_dir. If it is already there it does nothing.
func (j Job) SolveSlab(ctx context.Context, index int) (*Result, error) {
	return j.runPlanned(ctx, plan.Share{Slabs: ct.Span{Start: index, End: index + 1}}, func(ctx context.Context, t volume.Job) (volume.Outcome, error) {
		return volume.SolveSlab(ctx, t, index)
	})
}

// Merge joins the saved slabs of a planned job into its output. If any is
// missing it writes nothing, and names them all.
func (j Job) Merge(ctx context.Context) (*Result, error) {
	return j.allowMissingGPU(ctx).runPlanned(ctx, plan.Share{Output: true}, volume.Merge)
}

// runPlanned does one share of a planned job.
func (j Job) runPlanned(ctx context.Context, share plan.Share, do func(context.Context, volume.Job) (volume.Outcome, error)) (*Result, error) {
	_, hasLambda := j.Config.Lambda.Get()
	_, hasSlabs := j.Config.Slabs.Slices.Get()
	if !hasLambda || !hasSlabs || j.Config.WorkDir == "" {
		return nil, ct.InputErrorf("lambda, slabs.slices and work_dir must all be set to work on single slabs; use the configuration that planning returned")
	}
	j.Model = nil // the plan has its λ
	t, o, err := j.planShare(ctx, share)
	if err != nil {
		return nil, err
	}
	made, err := do(ctx, t)
	if err != nil {
		return nil, err
	}
	o.score, o.written = made.Score, made.Written
	return o.result(t.Settings), nil
}

// planShare runs the stages of [Job.Reconstruct] up to its plan, for one of several processes.
func (j Job) planShare(ctx context.Context, share plan.Share) (volume.Job, outcome, error) {
	s, subjects, e, err := j.setUp(ctx, settings.Task)
	if err != nil {
		return volume.Job{}, outcome{}, err
	}
	p, err := planVolume(s, e, subjects[0], share)
	given := train.Given(p.Given)
	return volume.Job{Settings: s, Engine: e, Subject: subjects[0], Plan: p, Parameters: given.Best.Parameters},
		outcome{subjects: subjects, engine: e, plan: &p.Plan, learned: given}, err
}

// defaultGPUMemory is the memory that a cluster's GPUs are assumed to have. Few have less.
const defaultGPUMemory config.Bytes = 16e9

// allowMissingGPU lets a machine with no working GPU, such as a login node, plan
// or merge a job whose slabs are solved on GPUs.
func (j Job) allowMissingGPU(ctx context.Context) Job {
	c := &j.Config
	if c.Device != config.DeviceCUDA {
		return j
	}
	if gpu := xla.FindGPU(ctx, xla.Options{Device: xla.CUDA, Plugin: c.Plugin}); len(gpu.Problems) > 0 {
		c.Device = config.DeviceAuto
		c.Cluster.GPUMemory = config.Set(c.Cluster.GPUMemory.Or(defaultGPUMemory))
	}
	return j
}
