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
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/search"
	"fewview/pipeline/internal/solver"
	"fewview/pipeline/internal/train"
)

// Learn finds the λ that reconstructs the scans best, and returns it in
// [Result.Model]. If Config.Output names a folder it writes model.yaml there,
// and the same call carries on after an interruption.
//
// A scan's truth is the one in Config.Truths or, where scan.views keeps a few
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
	l, err := r.planLesson(ctx, r.expectedGradients())
	if err != nil {
		return nil, err
	}
	if r.DryRun {
		return r.finishDryRun(ctx, l.scans[0])
	}
	comparisons, err := r.read(ctx, l)
	if err != nil {
		return nil, err
	}
	weights, solutions, err := r.search(ctx, l)
	if err != nil {
		return nil, err
	}
	for i := len(solutions); i < len(l.pairs); i++ {
		solution, err := r.solve(ctx, "all views", r.problem(l.pairs[i].Data, l.windows[i].Padded, l.tileThreads), l.penalty, weights)
		if err != nil {
			return nil, err
		}
		solutions = append(solutions, solution)
	}
	r.compare(l, comparisons, solutions)

	if r.Config.Output != "" {
		path := filepath.Join(r.Config.Output, "model.yaml")
		if err := atomicfile.Write(path, func(w io.Writer) error { _, err := w.Write(r.result.Model.YAML()); return err }); err != nil {
			return nil, err
		}
		r.result.Outputs = append(r.result.Outputs, path)
	}
	return r.finish(), nil
}

// For planning: the gradients that a search usually takes, or the solves if it takes none.
const searchGradients, sweepSolves = 5, 13

func (r *run) expectedGradients() int {
	switch r.Config.Learn.Search {
	case config.SearchLCurve, config.SearchDiscrepancy:
		return 0
	case config.SearchBracket:
		return searchGradients
	default:
		return r.Config.Learn.MaxSolves / 2
	}
}

// search learns the weights. It also returns their solutions, if those are in hand.
func (r *run) search(ctx context.Context, l *lesson) (solver.Weights, []solver.Solution, error) {
	for i, pair := range l.pairs {
		if isZero(pair.Data.Data) || !l.heldOut && pair.Truth != nil && isZero(pair.Truth.Data) {
			return nil, nil, ct.InputErrorf("%s: the scan or its truth is zero all through the slab, so there is nothing to learn from", l.scans[i].Raw.Name)
		}
	}
	began := time.Now()
	start, given := r.Config.Learn.Start.Get()
	if coarse := train.Coarsen(l.pairs); !given && coarse != nil && l.method != nil && r.Config.Learn.Search != config.SearchNesterov {
		t, found, err := r.searchPairs(ctx, l, coarse, search.Bracket, 0, 4*r.Config.Learn.Tolerance, "binned, ")
		if err != nil {
			return nil, nil, err
		}
		t.Close()
		if r.result.CoarseSolves = len(found.History); found.Reason == search.Converged {
			start = found.Best.Weights[0] * train.Refinement
		}
	}
	t, found, err := r.searchPairs(ctx, l, l.pairs, r.searchMethod(l), start, r.Config.Learn.Tolerance, "")
	if err != nil {
		return nil, nil, err
	}
	defer memory.Trim()
	defer t.Close()

	r.notePoint(l, t, found.Best)
	r.result.Solves, r.result.StopReason, r.result.SolverSeconds = len(found.History), string(found.Reason), time.Since(began).Seconds()
	for _, p := range found.History {
		r.result.Search = append(r.result.Search, l.evaluation(p))
	}
	r.warn(stopWarnings[found.Reason])
	r.result.Model = r.model(l, found, t.Solver().Beta())
	return found.Best.Weights, t.InHand(found.Best.Weights), nil
}

// searchPairs returns an open trainer with its result. A start of zero is the typical λ.
func (r *run) searchPairs(ctx context.Context, l *lesson, pairs []train.Pair, method search.Search, start, tolerance float64, label string) (*train.Trainer, search.Result, error) {
	t, err := r.trainer(ctx, l, pairs, label)
	if err != nil {
		return nil, search.Result{}, err
	}
	if start == 0 {
		start = t.Typical()
	}
	var found search.Result
	weights, err := l.penalty.Weights(start, r.Config.Regularizer.Parameters)
	if err == nil {
		weights = t.Solver().Penalty().Adopt(l.penalty, weights)
		found, err = method(t.Objective(ctx), search.Settings{Start: weights, Typical: t.Typical(), Tolerance: tolerance, MaxSolves: r.Config.Learn.MaxSolves})
	}
	if err != nil {
		t.Close()
	}
	return t, found, err
}

func (r *run) searchMethod(l *lesson) search.Search {
	switch r.Config.Learn.Search {
	case config.SearchNesterov:
		return search.Nesterov
	case config.SearchLBFGS:
		return search.LBFGS
	case config.SearchLCurve:
		return search.LCurve
	case config.SearchDiscrepancy:
		noise := 0.0
		for _, pair := range l.pairs {
			norm := pair.NoiseNorm()
			if sigma, ok := r.Config.Learn.Noise.Get(); ok {
				norm = sigma * math.Sqrt(float64(len(pair.Data.Data)))
			}
			noise = math.Hypot(noise, norm)
		}
		return search.Discrepancy(noise)
	default:
		return search.Bracket
	}
}

var stopWarnings = map[search.Reason]string{
	search.MaxSolves:  "the search used up learn.max_solves, and λ is the best that it had seen",
	search.LowerLimit: "the search ran down to a λ that does nothing; the scan may have views enough for FDK, or the truth may be as noisy as the scan",
	search.Saturated:  "the search ended where λ is too large for the inner steps to feel; raise solver.inner_iterations, or check the truth and learn.start",
}

func isZero(values []float32) bool {
	return !slices.ContainsFunc(values, func(v float32) bool { return v != 0 })
}
