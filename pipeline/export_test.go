package pipeline

import (
	"context"

	"fewview/ct"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/internal/volume"
)

// PlanOnly is a dry run of Reconstruct that times nothing, and so compiles no solver.
func (j Job) PlanOnly(ctx context.Context) (*Result, error) {
	j.DryRun = true
	s, subjects, e, err := j.setUp(ctx, settings.Reconstruct)
	if err != nil {
		return nil, err
	}
	p, err := planVolume(s, e, subjects[0], plan.Whole)
	return outcome{subjects: subjects, engine: e, plan: &p.Plan, learned: train.Given(p.Given)}.result(s), err
}

// PlanLearning is the same for Learn. Its grid is the slab to learn on.
func (j Job) PlanLearning(ctx context.Context) (*Result, error) {
	setup, _, err := j.setUpTraining(ctx, settings.Learn)
	if err != nil {
		return nil, err
	}
	return &Result{Grid: &setup.Plan.Windows[0].Target, Plan: &Plan{Bytes: setup.Plan.Bytes}}, nil
}

// ReconstructWithin solves a region's surroundings on at most so many voxels, as a large scan would.
func (j Job) ReconstructWithin(ctx context.Context, coarseVoxels int) (*ct.Volume, error) {
	t, _, err := j.planShare(ctx, plan.Whole)
	if err != nil {
		return nil, err
	}
	t.Plan.Pieces[0].Window, t.Plan.Pieces[0].Surroundings = t.Subject.Region(t.Subject.Wanted, 0, coarseVoxels)
	made, err := volume.Solve(ctx, t)
	return made.Volume, err
}
