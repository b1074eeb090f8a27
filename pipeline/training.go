package pipeline

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

// A training is what λ is learned from: a slab of each scan, and how it is scored.
type training struct {
	*run
	prepared []*prepared.Scan
	windows  []prepared.Window
	truths   []*prepared.Reference // nil where a scan has none
	heldOut  bool
	penalty  penalty.Facts
	// method is nil for a search that takes no gradient.
	method   solver.Method
	gradient config.Gradient
	// tileThreads is the number that memory allows.
	tileThreads int
	pairs       []train.Pair
}

// planTraining prepares every scan, finds its truth, and plans for the given number of gradients.
func (r *run) planTraining(ctx context.Context, gradients int) (*training, error) {
	t := &training{run: r, heldOut: r.Config.Learn.Loss == config.LossHeldOut}
	r.DenseTruth = true
	for i := range r.scans {
		s, err := r.prepare(ctx, i)
		if err != nil {
			return nil, err
		}
		truth, err := r.truthOf(ctx, s, i)
		if err != nil {
			return nil, err
		}
		if truth == nil && !t.heldOut && gradients > 0 {
			t.heldOut = true
			r.warn(fmt.Sprintf("%s has no truth, so λ is scored on held-out views, which are left out of the solve and then predicted; for a truth, give --truth, or a dense scan with --views", s.Raw.Name))
		}
		if err := s.Survey(ctx); err != nil {
			return nil, err
		}
		if r.Config.Learn.Loss == config.LossPores && !t.heldOut {
			s.LearnOnAtLeast(pores.Slices)
		}
		t.prepared = append(t.prepared, s)
		t.truths = append(t.truths, truth)
	}
	return t, t.plan(ctx, gradients)
}

// read loads each slab with its truth.
func (t *training) read(ctx context.Context) error {
	for i, s := range t.prepared {
		pair, err := train.NewPair(ctx, s, t.windows[i], t.truths[i], t.Config, t.task("truth"))
		if err != nil {
			return err
		}
		t.pairs = append(t.pairs, pair)
		t.reportScan(s)
	}
	return nil
}

// startComparisons sets each slab's truth beside its few-view FDK.
func (t *training) startComparisons(ctx context.Context) ([]Comparison, error) {
	var comparisons []Comparison
	for i, s := range t.prepared {
		few, err := s.FDK(ctx, t.windows[i].Target, nil)
		if err != nil {
			return nil, err
		}
		if truth := t.truths[i]; truth != nil && truth.Separate {
			t.warn(prepared.OverlayWarning(truth.Origin, t.pairs[i].Truth, few))
		}
		comparisons = append(comparisons, Comparison{Name: s.Raw.Name, Truth: t.pairs[i].Truth, FDK: few})
	}
	return comparisons, nil
}

func (t *training) trainer(ctx context.Context, pairs []train.Pair, label string) (*train.Trainer, error) {
	return train.New(ctx, train.Setup{
		Engine: t.engine, TileThreads: t.tileThreads, Pairs: pairs,
		Method: t.method, HeldOut: t.heldOut && t.method != nil, Saved: t.work,
		Progress: func(lambda float64, done, total int) {
			t.task(fmt.Sprintf("%sλ = %.4g", label, lambda))(done, total)
		},
		Done: func(p learn.Point) {
			switch {
			case t.method == nil:
				t.logf("%sλ = %.4g: misfit %.5g, roughness %.5g", label, p.Lambda, p.Misfit, p.Roughness)
			case p.Slopes == nil:
				t.logf("%sλ = %.4g: loss %.6g", label, p.Lambda, p.Loss)
			default:
				t.logf("%sλ = %.4g: loss %.6g, slope %+.3g per log λ", label, p.Lambda, p.Loss, p.Lambda*p.Slopes.Lambda)
			}
		},
	})
}

// scored reports whether the evaluations have a loss.
func (t *training) scored() bool { return t.method != nil || !slices.Contains(t.truths, nil) }

// recordPoints records the chosen evaluation in the result, and the largest tape of all of them.
func (t *training) recordPoints(trainer *train.Trainer, chosen learn.Point, all ...learn.Point) {
	e, result := t.evaluation(chosen), t.result
	result.Lambda = &e.Lambda
	result.Parameters = e.Parameters
	result.Loss = e.Loss
	result.DLossDLambda = e.DLossDLambda
	if chosen.Slopes != nil && len(chosen.Slopes.Named) > 0 {
		result.DLossDParameter = chosen.Slopes.Named
	}
	switch {
	case trainer.HeldOut:
		result.LossKind = config.LossHeldOut
	case trainer.Porous:
		result.LossKind = config.LossPores
	case t.scored():
		result.LossKind = config.LossTruth
	}
	if t.Config.Learn.Loss == config.LossPores && !trainer.Porous {
		t.warn("learn.loss: pores was not used; it needs a truth, a search that takes gradients, and solid material that has room for virtual pores")
	}
	result.Iterations = trainer.Solver().Steps()
	result.ScratchBytes = trainer.Solver().ScratchBytes()
	if t.method == nil {
		return
	}
	result.TapeBytes = new(chosen.TapeBytes)
	result.InnerSteps = result.Iterations * t.Config.Solver.InnerIterations
	for _, p := range all {
		*result.TapeBytes = max(*result.TapeBytes, p.TapeBytes)
	}
}

func (t *training) evaluation(p learn.Point) Evaluation {
	e := Evaluation{Lambda: p.Lambda, Parameters: p.Named, Misfit: p.Misfit, Roughness: p.Roughness}
	if t.scored() {
		e.Loss = &p.Loss
	}
	if p.Slopes != nil {
		e.DLossDLambda = &p.Slopes.Lambda
	}
	return e
}

// compare completes the comparisons with each pair's solution, and takes the mean errors.
func (t *training) compare(ctx context.Context, comparisons []Comparison, solutions []solver.Solution) error {
	var errors, fdkErrors []float64
	for i, w := range t.windows {
		c := &comparisons[i]
		c.Result = w.Crop(&ct.Volume{Grid: w.Padded, Data: solutions[i].Volume.Data})
		t.checkConvergence(t.pairs[i].Data.Geometry, w.Padded, solutions[i])
		if c.Truth == nil {
			continue
		}
		var resultError, fdkError errorSum
		resultError.add(c.Result, c.Truth)
		fdkError.add(c.FDK, c.Truth)
		if resultError.relative() != nil {
			errors = append(errors, *resultError.relative())
			fdkErrors = append(fdkErrors, *fdkError.relative())
		}
	}
	if len(errors) > 0 {
		t.result.RelativeError = new(stat.Mean(errors, nil))
		t.result.FDKRelativeError = new(stat.Mean(fdkErrors, nil))
	}
	if t.truths[0] != nil {
		t.result.Truth = t.truths[0].Origin
	}
	t.result.Grid = &t.windows[0].Target
	t.result.Comparisons = comparisons
	return t.recordFit(ctx, t.prepared[0], t.windows[0], solutions[0])
}
