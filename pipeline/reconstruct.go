package pipeline

import (
	"context"

	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/study"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/internal/volume"
)

// Reconstruct solves for the volume, and writes it to Config.Output or, if that
// is empty, returns it in [Result.Volume].
//
// λ is Config.Lambda, or comes from Config.Model, or else is first learned from
// held-out views. A volume too large for memory is solved with its state in the work
// folder, or in slabs. The same call carries on after an interruption.
func (j Job) Reconstruct(ctx context.Context) (*Result, error) {
	s, inputs, err := j.resolve(settings.Reconstruct)
	if err != nil {
		return nil, err
	}
	subjects, err := prepare(ctx, s, inputs)
	if err != nil {
		return nil, err
	}
	e, err := engine.Open(ctx, s, subjects)
	if err != nil {
		return nil, err
	}
	subject := subjects[0]
	p, err := planVolume(s, e, subject, plan.Whole)
	if err != nil {
		return nil, err
	}
	if s.DryRun {
		return dryRun(ctx, s, outcome{subjects: subjects, engine: e, plan: &p.Plan, learned: train.Given(p.Given)}, subject.Scan)
	}
	learned, err := train.ForVolume(ctx, s, e, subject.Scan, p)
	if err != nil {
		return nil, err
	}
	pores, err := study.Pores(ctx, s, e, subject.Scan, p.Pores, *learned.Parameters)
	if err != nil {
		return nil, err
	}
	made, err := volume.Solve(ctx, volume.Job{Settings: s, Engine: e, Subject: subject, Plan: p, Parameters: *learned.Parameters})
	if err != nil {
		return nil, err
	}
	return outcome{subjects: subjects, engine: e, plan: &p.Plan, learned: learned, pores: pores, score: made.Score, written: made.Written}.result(s), nil
}
