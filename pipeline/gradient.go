package pipeline

import (
	"context"

	"fewview/ct"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/internal/truth"
)

// Gradient returns the loss that [Job.Learn] minimises, and its derivative, at
// Config.Lambda. With learn.search set to lbfgs it also gives the derivatives by
// the regularizer's parameters.
func (j Job) Gradient(ctx context.Context) (*Result, error) {
	setup, subjects, err := j.setUpTraining(ctx, settings.Gradient)
	if err != nil {
		return nil, err
	}
	s, e, p := setup.Settings, setup.Engine, setup.Plan
	at, said, err := s.Given(e.Recipe, subjects[0].Layout, p.Penalty)
	if err != nil {
		return nil, err
	}
	if at == nil {
		return nil, ct.InputErrorf("lambda: gradient needs the λ at which to take the derivative; give --lambda or --model")
	}
	p.Remarks.Add(s.Tell(said))
	if s.DryRun {
		return dryRun(ctx, s, outcome{subjects: subjects, engine: e, plan: &p.Plan}, subjects[0].Scan)
	}
	slope, scored, err := train.Slope(ctx, setup, subjects, *at)
	if err != nil {
		return nil, err
	}
	return outcome{subjects: subjects, engine: e, plan: &p.Plan, learned: slope, score: scored}.result(s), nil
}

// setUpTraining runs the stages of [Job.Learn] up to its plan.
func (j Job) setUpTraining(ctx context.Context, command settings.Command) (train.Setup, []truth.Subject, error) {
	s, subjects, e, err := j.setUp(ctx, command)
	if err != nil {
		return train.Setup{}, nil, err
	}
	p, err := planTraining(s, e, subjects)
	return train.Setup{Settings: s, Engine: e, Plan: p}, subjects, err
}
