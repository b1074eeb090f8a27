package pipeline

import (
	"context"
	"fmt"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/budget"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/train"
)

// The usual cost of a search: gradients for the bracket, and solves for a search without gradients.
const searchGradients, searchSolves = 5, 13

func (r *run) expectedGradients() int {
	switch r.Config.Learn.Search {
	case config.SearchLCurve, config.SearchDiscrepancy:
		return 0
	case config.SearchBracket:
		return searchGradients
	default:
		return max(r.Config.Learn.MaxSolves/2, 1)
	}
}

// plan picks each scan's slab, and a way to take the given number of gradients of them within memory.
func (t *training) plan(ctx context.Context, gradients int) error {
	for _, s := range t.prepared {
		if err := t.findAir(ctx, s); err != nil {
			return err
		}
	}
	if err := t.openEngine(ctx, t.prepared...); err != nil {
		return err
	}
	// A slab of more voxels would take longer to learn on than most whole volumes take to solve.
	const mostVoxels, fewestColumns = 1 << 24, 64
	_, slicesGiven := t.Config.Learn.Slices.Get()
	mayBin := t.engine.Algorithm().Learning.Binned && !slicesGiven && (t.command == commandLearn || t.command == commandReconstruct)
	unbinnedAdvice := "raise memory_limit"
	for bin := 1; ; bin *= 2 {
		slabs, err := t.chooseSlabs(bin)
		if err != nil {
			return err
		}
		last := !mayBin || t.prepared[0].Geometry.Detector.Columns/(2*bin) < fewestColumns
		if !last && t.windows[0].Padded.Len() > mostVoxels {
			unbinnedAdvice = "set learn.slices, which takes more time and memory"
			continue
		}
		err = t.planMemory(gradients)
		if err == nil {
			t.logPlan(slabs, unbinnedAdvice)
			return nil
		}
		if last {
			return err
		}
	}
}

func (t *training) logPlan(slabs []ct.Span, unbinnedAdvice string) {
	for i, s := range t.prepared {
		if slabs[i] != s.Wanted {
			t.logf("%s: learning on slices %d to %d of %d", s.Raw.Name, slabs[i].Start, slabs[i].End-1, s.Full.NZ)
		}
	}
	if t.method != nil {
		t.logf("gradient: %s", t.result.Gradient)
	}
	if bin := t.windows[0].Bin; bin > 1 {
		t.warn(fmt.Sprintf("the slab to learn on is too large, so λ is learned on bins of %d × %[1]d pixels and then rescaled, which can miss the best λ by a factor of 2; "+
			"to learn without this binning, %s", bin, unbinnedAdvice))
	}
}

// planMemory finds a way to take the given number of gradients of the chosen slabs within memory.
func (t *training) planMemory(gradients int) (err error) {
	if t.penalty, err = t.engine.Penalty(t.windows[0].Padded); err != nil {
		return err
	}
	if _, err := t.engine.Parameters(t.penalty, 1, t.Config.Regularizer.Parameters); err != nil {
		return err
	}
	outline := t.largestOutline()
	plain := outline.Within(t.limit)
	steps := outline.Solver.Iterations * searchSolves
	bytes := plain.SolveBytes()
	t.tileThreads = plain.TileThreads
	if gradients > 0 {
		plan, err := t.planGradient(outline)
		if err != nil {
			return err
		}
		t.gradient, t.tileThreads = plan.Gradient, plan.TileThreads
		t.method = engine.Method(t.gradient)
		t.result.Gradient = engine.Describe(t.gradient)
		steps = gradients * t.method.Steps(outline.Solver.Iterations, 1)
		bytes = plan.Bytes
		if plan.Gradient.Method == config.MethodForward { // a step with its tangent costs two
			steps *= 2
		}
	} else if bytes > t.limit {
		return t.tooLarge("a solve", outline.Grid, bytes, outline.InnerAdvice()+t.learningAdvice()+", or raise memory_limit")
	}
	if err := outline.CheckSolveOnCard(); err != nil {
		return err
	}
	for _, w := range t.windows {
		t.addToPlan(w.Padded, t.voxelSteps(w.Padded, steps, t.tileThreads), bytes)
	}
	t.addGPUTrainingToPlan(outline)
	return nil
}

func (t *training) planGradient(outline budget.Outline) (budget.GradientPlan, error) {
	e := t.engine
	gradient, err := e.Gradient()
	if err == nil && gradient.Method == config.MethodAssisted && !t.penalty.Assisted {
		t.warn(t.Config.Regularizer.Kind + " has no hand-written derivative, which gradient.method: assisted needs, so gradient.method: automatic is used")
		e.Config.Gradient.Method = config.MethodAutomatic
		gradient, err = e.Gradient()
	}
	if err != nil {
		return budget.GradientPlan{}, err
	}
	return outline.PlanGradient(gradient, t.limit, t.learningAdvice())
}

func (t *training) largestOutline() budget.Outline {
	largest := 0
	for i, w := range t.windows {
		if w.Padded.Len() > t.windows[largest].Padded.Len() {
			largest = i
		}
	}
	w := t.windows[largest]
	pairs := int64(len(t.windows))
	outline := t.outline(t.prepared[largest], w, t.penalty)
	// The host keeps a truth, a mask, an FDK and two results of each pair, and the device the other pairs' solvers.
	outline.Beside = 5*4*int64(max(w.Padded.Len(), w.Target.Len()))*pairs + (pairs-1)*(outline.SolveBytes()-budget.RuntimeBytes)
	if w.Bin > 1 { // the views are read whole, and then binned
		outline.Beside += 2 * int64(w.Bin*w.Bin) * outline.ProjectionBytes()
	}
	return outline
}

// chooseSlabs sets the windows, binned by a further factor, and returns the slices of each.
func (t *training) chooseSlabs(bin int) (slabs []ct.Span, _ error) {
	_, slicesGiven := t.Config.Learn.Slices.Get()
	masked := t.Config.Learn.Mask != "" || len(t.Config.Learn.Region) > 0
	if t.heldOut && masked {
		return nil, ct.InputErrorf("learn.mask and learn.region need a truth, but this job scores on held-out views; " +
			"remove them, or run fewview learn with --truth and learn.loss: truth")
	}
	t.windows = nil
	for i, s := range t.prepared {
		allowed, err := t.allowedSlices(s, t.truths[i])
		if err != nil {
			return nil, err
		}
		if truth := t.truths[i]; truth != nil && truth.FDK && !slicesGiven && !masked {
			allowed = s.NearSourcePlane(allowed)
		}
		slab := s.LearningSlab(allowed)
		w := s.Window(slab, 0)
		if bin > 1 { // so that it is still some voxels thick
			slab = slab.Grow(2 * bin).Intersect(allowed)
			w = s.Window(slab, 0).Binned(bin)
		}
		slabs = append(slabs, slab)
		t.windows = append(t.windows, w)
		if (w.Padded.NZ == 1) != (t.windows[0].Padded.NZ == 1) {
			return nil, ct.InputErrorf("%s and %s must both be single slices, or both volumes, to share a λ", t.prepared[0].Raw.Name, s.Raw.Name)
		}
	}
	return slabs, nil
}

// allowedSlices returns the wanted slices that the truth covers and learn.region includes.
func (r *run) allowedSlices(s *prepared.Scan, truth *prepared.Reference) (ct.Span, error) {
	allowed := s.Wanted
	if truth != nil {
		allowed = allowed.Intersect(truth.Covers)
	}
	if allowed.Len() == 0 {
		return allowed, ct.InputErrorf("the truth (%s) covers none of the slices of %s; check that they are of the same part", truth.Origin, s.Raw.Name)
	}
	allowed = allowed.TrimFunc(func(slice int) bool { return !train.InRegion(r.Config.Learn.Region, 2, s.Full.Z(float64(slice))) })
	if allowed.Len() == 0 {
		return allowed, ct.InputErrorf("learn.region: its z range holds no slice of %s, which runs from %.4g to %.4g mm; change the last two numbers",
			s.Raw.Name, s.Full.Z(float64(s.Wanted.End-1)), s.Full.Z(float64(s.Wanted.Start)))
	}
	return allowed, nil
}
