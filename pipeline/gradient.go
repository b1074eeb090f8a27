package pipeline

import (
	"context"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/solver"
)

// Gradient returns the loss that [Job.Learn] minimises, and its derivative, at
// Config.Lambda. With learn.search set to lbfgs it also gives the derivatives by
// the regularizer's parameters.
func (j Job) Gradient(ctx context.Context) (*Result, error) {
	r, err := j.start("gradient")
	if err != nil {
		return nil, err
	}
	l, err := r.planLesson(ctx, 1)
	if err != nil {
		return nil, err
	}
	weights, err := r.givenWeights(l.scans[0], l.penalty)
	if err != nil {
		return nil, err
	}
	if weights == nil {
		return nil, ct.InputErrorf("lambda: a gradient is taken at a given λ; give --lambda or --model")
	}
	if r.DryRun {
		return r.finishDryRun(ctx, l.scans[0])
	}
	comparisons, err := r.read(ctx, l)
	if err != nil {
		return nil, err
	}
	t, err := r.trainer(ctx, l, l.pairs, "")
	if err != nil {
		return nil, err
	}
	defer t.Close()

	slopes, began := 1, time.Now()
	if r.Config.Learn.Search == config.SearchLBFGS {
		slopes = len(weights)
	}
	point, err := t.Objective(ctx)(weights, slopes)
	if err != nil {
		return nil, err
	}
	r.result.Solves, r.result.SolverSeconds = 1, time.Since(began).Seconds()
	r.notePoint(l, t, point)
	if solutions := t.InHand(weights); solutions != nil {
		r.compare(l, comparisons, solutions)
	}
	if reverse, ok := l.method.(solver.Reverse); ok && !reverse.Assisted {
		perStep, err := t.Solver().ReadBytes()
		if err != nil {
			return nil, err
		}
		r.result.ReadBytes = perStep * int64(r.Config.Solver.Iterations)
	}
	return r.finish(), nil
}
