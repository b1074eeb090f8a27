package pipeline

import (
	"context"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/learn"
)

// Gradient returns the loss that [Job.Learn] minimises, and its derivative, at
// Config.Lambda. With learn.search set to lbfgs it also gives the derivatives by
// the regularizer's parameters.
func (j Job) Gradient(ctx context.Context) (*Result, error) {
	r, err := j.start(commandGradient)
	if err != nil {
		return nil, err
	}
	t, err := r.planTraining(ctx, 1)
	if err != nil {
		return nil, err
	}
	parameters, err := r.givenParameters(t.prepared[0], t.penalty)
	if err != nil {
		return nil, err
	}
	if parameters == nil {
		return nil, ct.InputErrorf("lambda: gradient needs the λ at which to take the derivative; give --lambda or --model")
	}
	if r.DryRun {
		return r.finishDryRun(ctx, t.prepared[0])
	}
	if err := t.read(ctx); err != nil {
		return nil, err
	}
	comparisons, err := t.startComparisons(ctx)
	if err != nil {
		return nil, err
	}
	trainer, err := t.trainer(ctx, t.pairs, "")
	if err != nil {
		return nil, err
	}
	defer trainer.Close()

	slopes := learn.LambdaSlope
	began := time.Now()
	if r.Config.Learn.Search == config.SearchLBFGS {
		slopes = learn.AllSlopes
	}
	point, err := trainer.Objective(ctx)(*parameters, slopes)
	if err != nil {
		return nil, err
	}
	r.result.Solves = 1
	r.result.SolverSeconds = time.Since(began).Seconds()
	t.recordPoints(trainer, point)
	if !trainer.HeldOut && point.Solutions != nil {
		if err := t.compare(ctx, comparisons, point.Solutions); err != nil {
			return nil, err
		}
	}
	if t.gradient.Method == config.MethodAutomatic {
		perStep, err := trainer.Solver().ReadBytes()
		if err != nil {
			return nil, err
		}
		r.result.ReadBytes = perStep * int64(r.result.Iterations)
	}
	return r.finish(), nil
}
