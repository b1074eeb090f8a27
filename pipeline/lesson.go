package pipeline

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/search"
	"fewview/pipeline/internal/solver"
	"fewview/pipeline/internal/train"
)

// A lesson is what λ is learned from: a slab of each scan, and how it is scored.
type lesson struct {
	scans   []*prepared.Scan
	windows []prepared.Window
	truths  []*prepared.Reference // nil where a scan has none
	penalty *solver.Penalty
	// method is nil for a search that takes no gradient.
	method  solver.Method
	heldOut bool
	pairs   []train.Pair
	// tileThreads is the number that memory allows.
	tileThreads int
}

// planLesson prepares every scan and finds its truth.
func (r *run) planLesson(ctx context.Context, gradients int) (*lesson, error) {
	l := &lesson{heldOut: r.Config.Learn.Loss == config.LossHeldOut}
	for i := range r.scans {
		s, err := r.prepare(ctx, i)
		if err != nil {
			return nil, err
		}
		truth, err := r.givenTruth(ctx, s, i)
		if truth == nil && err == nil {
			truth, err = s.DenseTruth(ctx)
		}
		if err != nil {
			return nil, err
		}
		if truth == nil && !l.heldOut && gradients > 0 {
			l.heldOut = true
			r.warn(fmt.Sprintf("%s has no truth, so λ is scored on held-out views; for a truth, give --truth, or a dense scan with --views", s.Raw.Name))
		}
		if err := s.Survey(ctx); err != nil {
			return nil, err
		}
		l.scans, l.truths = append(l.scans, s), append(l.truths, truth)
	}
	return l, r.planSlabsToLearn(ctx, l, gradients)
}

// planSlabsToLearn picks each scan's slab, and a way to take so many gradients of them within memory.
func (r *run) planSlabsToLearn(ctx context.Context, l *lesson, gradients int) (err error) {
	_, counted := r.Config.Learn.Slices.Get()
	masked := r.Config.Learn.Mask != "" || len(r.Config.Learn.Region) > 0
	if l.heldOut && masked {
		return ct.InputErrorf("learn.mask and learn.region score against a truth, but this job scores on held-out views; remove them or give a truth")
	}
	largest := 0
	for i, s := range l.scans {
		allowed, err := r.allowedSlices(s, l.truths[i])
		if err != nil {
			return err
		}
		if truth := l.truths[i]; truth != nil && truth.FDK && !counted && !masked {
			allowed = s.NearSourcePlane(allowed)
		}
		slab := s.LearningSlab(allowed)
		if l.windows = append(l.windows, s.Window(slab, 0)); l.windows[i].Padded.Len() > l.windows[largest].Padded.Len() {
			largest = i
		}
		if slab != s.Wanted {
			r.logf("%s: learning on slices %d to %d of %d", s.Raw.Name, slab.Start, slab.End-1, s.Full.NZ)
		}
		if (l.windows[i].Padded.NZ == 1) != (l.windows[0].Padded.NZ == 1) {
			return ct.InputErrorf("%s and %s must both be single slices, or both volumes, to share a λ", l.scans[0].Raw.Name, s.Raw.Name)
		}
	}
	if err := r.openRuntime(ctx); err != nil {
		return err
	}
	if l.penalty, err = solver.NewPenalty(r.runtime, r.Config.Regularizer.Kind, l.windows[0].Padded); err != nil {
		return err
	}
	if _, err := l.penalty.Weights(1, r.Config.Regularizer.Parameters); err != nil {
		return err
	}

	outline := r.outline(l.scans[largest], l.windows[largest], l.penalty)
	// The host keeps a truth, a mask, an FDK and two results of each pair, and the device the others' problems.
	outline.Beside = 5*4*int64(outline.Grid.Len())*int64(len(l.windows)) + int64(len(l.windows)-1)*(outline.SolveBytes()-solver.RuntimeBytes)
	plain := outline.Within(r.limit)
	steps, bytes := r.Config.Solver.Iterations*sweepSolves, plain.SolveBytes()
	l.tileThreads = plain.TileThreads
	if gradients > 0 {
		if r.Config.Gradient.Method == config.MethodAssisted && !l.penalty.Assisted {
			outline.Config.Gradient.Method = config.MethodAutomatic
			r.warn(r.Config.Regularizer.Kind + " has no closed-form derivative to assist with, so the gradient is automatic")
		}
		plan, err := outline.PlanGradient(r.limit)
		if err != nil {
			return err
		}
		l.method, l.tileThreads, r.result.Gradient = plan.Method, plan.TileThreads, solver.Describe(plan.Gradient)
		steps, bytes = gradients*plan.Method.Steps(r.Config.Solver.Iterations, 1), plan.Bytes
		r.logf("gradient: %s", r.result.Gradient)
	} else if bytes > r.limit {
		return r.tooLarge("a solve", outline.Grid, bytes, "learn on fewer slices (learn.slices), use --bin, or raise memory_limit")
	}
	for _, w := range l.windows {
		r.planFor(w.Padded, steps, bytes)
	}
	return nil
}

// allowedSlices is those asked for that the truth covers and learn.region includes.
func (r *run) allowedSlices(s *prepared.Scan, truth *prepared.Reference) (ct.Span, error) {
	allowed := s.Wanted
	if truth != nil {
		if allowed = allowed.Intersect(truth.Covers); allowed.Len() == 0 {
			return allowed, ct.InputErrorf("the truth (%s) covers none of the slices of %s; check that they are of the same part", truth.Origin, s.Raw.Name)
		}
	}
	outside := func(slice int) bool { return !train.InRegion(r.Config.Learn.Region, 2, s.Full.Z(float64(slice))) }
	if allowed = allowed.TrimFunc(outside); allowed.Len() == 0 {
		return allowed, ct.InputErrorf("learn.region: its z range holds no slice of %s, which runs from %.4g to %.4g mm",
			s.Raw.Name, s.Full.Z(float64(s.Wanted.End-1)), s.Full.Z(float64(s.Wanted.Start)))
	}
	return allowed, nil
}

// read loads each slab with its truth, and starts its comparison with few-view FDK.
func (r *run) read(ctx context.Context, l *lesson) ([]Comparison, error) {
	var comparisons []Comparison
	for i, s := range l.scans {
		truth := l.truths[i]
		pair, err := train.NewPair(ctx, s, l.windows[i], truth, r.Config, r.task("truth"))
		if err != nil {
			return nil, err
		}
		few, err := s.FDK(ctx, l.windows[i].Target, nil)
		if err != nil {
			return nil, err
		}
		if truth != nil && truth.Separate {
			r.warn(prepared.OverlayWarning(truth.Origin, pair.Truth, few))
		}
		l.pairs, comparisons = append(l.pairs, pair), append(comparisons, Comparison{Name: s.Raw.Name, Truth: pair.Truth, FDK: few})
		r.warnOf(s)
	}
	return comparisons, nil
}

func (r *run) trainer(ctx context.Context, l *lesson, pairs []train.Pair, label string) (*train.Trainer, error) {
	options := r.deviceOptions()
	options.TileThreads = l.tileThreads
	return train.New(ctx, train.Setup{
		Runtime: r.runtime, Config: r.Config, Device: options, Pairs: pairs,
		Method: l.method, HeldOut: l.heldOut && l.method != nil, Saved: r.work,
		Progress: func(weights []float64, done, total int) {
			r.task(fmt.Sprintf("%sλ = %.4g", label, weights[0]))(done, total)
		},
		Done: func(p search.Point) {
			if l.method == nil {
				r.logf("%sλ = %.4g: misfit %.5g, roughness %.5g", label, p.Weights[0], p.Misfit, p.Roughness)
			} else if p.Slopes == nil {
				r.logf("%sλ = %.4g: loss %.6g", label, p.Weights[0], p.Loss)
			} else {
				r.logf("%sλ = %.4g: loss %.6g, slope %+.3g per log λ", label, p.Weights[0], p.Loss, p.Weights[0]*p.Slopes[0])
			}
		},
	})
}

// scored reports whether the lesson's evaluations have a loss.
func (l *lesson) scored() bool { return l.method != nil || !slices.Contains(l.truths, nil) }

// notePoint puts an evaluation, and what it cost, in the result.
func (r *run) notePoint(l *lesson, t *train.Trainer, p search.Point) {
	e, result := l.evaluation(p), r.result
	result.Lambda, result.Parameters, result.Loss, result.DLossDLambda = &e.Lambda, e.Parameters, e.Loss, e.DLossDLambda
	if len(p.Slopes) > 1 {
		result.DLossDParameter = l.penalty.Named(p.Slopes)
	}
	if t.HeldOut {
		result.LossKind = config.LossHeldOut
	} else if l.scored() {
		result.LossKind = config.LossTruth
	}
	if l.method != nil {
		result.TapeBytes, result.InnerSteps = new(t.TapeBytes), r.Config.Solver.Iterations*r.Config.Solver.InnerIterations
	}
	result.ScratchBytes = t.Solver().Usage().ScratchBytes
}

func (l *lesson) evaluation(p search.Point) Evaluation {
	e := Evaluation{Lambda: p.Weights[0], Parameters: l.penalty.Named(p.Weights), Misfit: p.Misfit, Roughness: p.Roughness}
	if l.scored() {
		e.Loss = &p.Loss
	}
	if p.Slopes != nil {
		e.DLossDLambda = &p.Slopes[0]
	}
	return e
}

// compare completes the comparisons with each pair's solution, and takes the mean errors.
func (r *run) compare(l *lesson, comparisons []Comparison, solutions []solver.Solution) {
	var errors, fdkErrors []float64
	for i := range comparisons {
		c := &comparisons[i]
		if c.Result = l.windows[i].Crop(solutions[i].Volume); c.Truth == nil {
			continue
		}
		var solved, filtered errorSum
		solved.add(c.Result, c.Truth)
		filtered.add(c.FDK, c.Truth)
		if solved.relative() != nil {
			errors, fdkErrors = append(errors, *solved.relative()), append(fdkErrors, *filtered.relative())
		}
	}
	if len(errors) > 0 {
		r.result.RelativeError, r.result.FDKRelativeError = new(stat.Mean(errors, nil)), new(stat.Mean(fdkErrors, nil))
	}
	if l.truths[0] != nil {
		r.result.Truth = l.truths[0].Origin
	}
	r.result.Grid, r.result.Comparisons, r.result.Convergence = &l.windows[0].Target, comparisons, solutions[0].Misfits
}
