package pipeline

import (
	"context"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/formats/atomicfile"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/learn"
)

// Learn finds the λ that reconstructs the scans best, and returns it in
// [Result.Model]. If Config.Output names a folder it writes model.yaml there,
// and the same call carries on after an interruption.
//
// A scan's truth is the one that the job gives or, where scan.views keeps a few
// views of a dense scan, the FDK of them all. With neither, λ is scored on
// held-out views. A large volume is learned on a slab.
func (j Job) Learn(ctx context.Context) (*Result, error) {
	r, err := j.start("learn")
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(r.Config.Output); err == nil && !info.IsDir() {
		return nil, ct.InputErrorf("%s is a file; learn writes a folder", r.Config.Output)
	}
	r.keepWorkIn(filepath.Join(r.Config.Output, ".fewview-work"))
	t, err := r.planTraining(ctx, r.expectedGradients())
	if err != nil {
		return nil, err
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
	best, err := t.search(ctx)
	if err != nil {
		return nil, err
	}
	for i := len(best.Solutions); i < len(t.pairs); i++ {
		piece := engine.Piece{Data: t.pairs[i].Data, Grid: t.windows[i].Padded, TileThreads: t.tileThreads}
		solution, err := r.solve(ctx, "all views", piece, best.Parameters)
		if err != nil {
			return nil, err
		}
		best.Solutions = append(best.Solutions, solution)
	}
	if t.windows[0].Bin > 1 { // its pixels are not the scan's
		best.Solutions[0].Residual.Data = nil
	}
	t.compare(comparisons, best.Solutions)
	if err := r.writeModel(); err != nil {
		return nil, err
	}
	return r.finish(), nil
}

func (r *run) writeModel() error {
	if r.Config.Output == "" {
		return nil
	}
	path := filepath.Join(r.Config.Output, "model.yaml")
	r.result.Outputs = append(r.result.Outputs, path)
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(r.result.Model.YAML())
		return err
	})
}

// search learns the model, and returns the best point of its slabs. That has solutions only if they are from all the views.
func (t *training) search(ctx context.Context) (learn.Point, error) {
	for i, pair := range t.pairs {
		if isZero(pair.Data.Data) || !t.heldOut && pair.Truth != nil && isZero(pair.Truth.Data) {
			return learn.Point{}, ct.InputErrorf("%s: the scan or its truth is zero all through the slab, so there is nothing to learn from", t.prepared[i].Raw.Name)
		}
	}
	began := time.Now()
	start, err := t.firstLambda(ctx)
	if err != nil {
		return learn.Point{}, err
	}
	defer memory.Trim()
	trainer, err := t.trainer(ctx, t.pairs, "")
	if err != nil {
		return learn.Point{}, err
	}
	defer trainer.Close()
	found, err := t.minimise(ctx, trainer, t.searchMethod(), start, t.Config.Learn.Tolerance)
	if err != nil {
		return learn.Point{}, err
	}

	t.notePoints(trainer, found.Best, found.History...)
	t.result.Solves, t.result.StopReason, t.result.SolverSeconds = len(found.History), string(found.Reason), time.Since(began).Seconds()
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

// firstLambda is learn.start, or comes from a search on binned views where that pays. Zero is the typical λ.
func (t *training) firstLambda(ctx context.Context) (float64, error) {
	start, given := t.Config.Learn.Start.Get()
	if given || t.method == nil || t.Config.Learn.Search == config.SearchNesterov {
		return start, nil
	}
	// Under so many voxels, compiling a second solver costs more than it saves.
	worthwhile := 1 << 19
	if t.engine.Fast() {
		worthwhile = 3 << 19
	}
	coarse := train.Coarsen(t.pairs, worthwhile)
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
	learn.MaxSolves:  "the search used up learn.max_solves, and λ is the best that it had seen",
	learn.LowerLimit: "the search ran down to a λ that does nothing; the scan may have views enough for FDK, or the truth may be as noisy as the scan",
	learn.Saturated:  "the search ended where λ is too large for the inner steps to feel; raise solver.inner_iterations, or check the truth and learn.start",
}

func isZero(values []float32) bool {
	return !slices.ContainsFunc(values, func(v float32) bool { return v != 0 })
}
