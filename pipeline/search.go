package pipeline

import (
	"context"
	"math"
	"slices"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/learn"
)

// search learns the model and returns the best point. The point has solutions only
// if they were computed from all the views.
func (t *training) search(ctx context.Context) (learn.Point, error) {
	for i, pair := range t.pairs {
		if isZero(pair.Data.Data) || !t.heldOut && pair.Truth != nil && isZero(pair.Truth.Data) {
			return learn.Point{}, ct.InputErrorf("%s: the scan or its truth is zero everywhere in the slices to learn on; check that the part is in view, or learn on more slices (learn.slices)", t.prepared[i].Raw.Name)
		}
	}
	began := time.Now()
	start, err := t.firstLambda(ctx)
	if err != nil {
		return learn.Point{}, err
	}
	defer host.Trim()
	trainer, err := t.trainer(ctx, t.pairs, "")
	if err != nil {
		return learn.Point{}, err
	}
	defer trainer.Close()
	found, err := t.minimise(ctx, trainer, t.searchMethod(), start, t.Config.Learn.Tolerance)
	if err != nil {
		return learn.Point{}, err
	}

	t.recordPoints(trainer, found.Best, found.History...)
	t.result.Solves = len(found.History)
	t.result.StopReason = string(found.Reason)
	t.result.SolverSeconds = time.Since(began).Seconds()
	for _, p := range found.History {
		t.result.Search = append(t.result.Search, t.evaluation(p))
	}
	t.warn(stopWarnings[found.Reason])
	best := found.Best
	if bin := t.windows[0].Bin; bin > 1 {
		found.Best.Lambda *= math.Pow(train.Refinement, math.Log2(float64(bin)))
		t.result.Lambda = &found.Best.Lambda
	}
	t.result.Model = t.newModel(found, trainer.Solver().Beta())
	if trainer.HeldOut {
		best.Solutions = nil
	}
	return best, nil
}

// firstLambda returns the λ to start from: learn.start, or else the result of a
// search on binned views if that saves time. Zero stands for the typical λ.
func (t *training) firstLambda(ctx context.Context) (float64, error) {
	start, given := t.Config.Learn.Start.Get()
	if given || t.method == nil || t.Config.Learn.Search == config.SearchNesterov {
		return start, nil
	}
	coarse := train.Coarsen(t.pairs, t.engine.Algorithm().Learning.CoarseStartVoxels)
	if coarse == nil {
		return 0, nil
	}
	trainer, err := t.trainer(ctx, coarse, "binned, ")
	if err != nil {
		return 0, err
	}
	defer trainer.Close()
	found, err := t.minimise(ctx, trainer, learn.Bracket, 0, 4*t.Config.Learn.Tolerance)
	t.result.CoarseSolves = len(found.History)
	if err != nil || found.Reason != learn.Converged {
		return 0, err
	}
	return found.Best.Lambda * train.Refinement, nil
}

func (t *training) minimise(ctx context.Context, trainer *train.Trainer, search learn.Search, lambda, tolerance float64) (learn.Result, error) {
	start, err := t.engine.Parameters(t.penalty, lambda, t.Config.Regularizer.Parameters)
	if err != nil {
		return learn.Result{}, err
	}
	return search(trainer.Objective(ctx), learn.Settings{
		Start: engine.Only(trainer.Solver().Names(), start), Typical: trainer.Typical, Tolerance: tolerance, MaxSolves: t.Config.Learn.MaxSolves,
		Interpolate: trainer.HeldOut, // whose solutions are never shown
	})
}

func (t *training) searchMethod() learn.Search {
	switch t.Config.Learn.Search {
	case config.SearchNesterov:
		return learn.Nesterov
	case config.SearchLBFGS:
		return learn.LBFGS
	case config.SearchLCurve:
		return learn.LCurve
	case config.SearchDiscrepancy:
		noise := 0.0
		for _, pair := range t.pairs {
			norm := pair.NoiseNorm()
			if sigma, ok := t.Config.Learn.Noise.Get(); ok {
				norm = sigma * math.Sqrt(float64(len(pair.Data.Data)))
			}
			noise = math.Hypot(noise, norm)
		}
		return learn.Discrepancy(noise)
	default:
		return learn.Bracket
	}
}

var stopWarnings = map[learn.Reason]string{
	learn.MaxSolves:  "the search used up learn.max_solves before it converged, so λ is only the best value that it tried; raise learn.max_solves",
	learn.LowerLimit: "the search ended at a λ so small that it has no effect; the scan may have enough views for FDK, or the truth may be as noisy as the scan",
	learn.Saturated:  "the search ended at a λ so large that raising it no longer changes the result; check the truth and learn.start",
}

func isZero(values []float32) bool {
	return !slices.ContainsFunc(values, func(v float32) bool { return v != 0 })
}
