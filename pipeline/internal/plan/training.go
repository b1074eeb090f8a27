package plan

import (
	"fmt"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/window"
	"fewview/pipeline/solver"
)

// Training is the plan of learning λ: a slab of each scan, how it is scored, and how it is differentiated.
type Training struct {
	Plan
	Windows []window.Window
	HeldOut bool
	Penalty penalty.Facts
	// Method is nil for a search that takes no gradient.
	Method           solver.Method
	Automatic, Taped bool
	TileThreads      int
}

// Recipe returns a job's recipe as learning uses it. A tape does not pass through a coarse start.
func (t Training) Recipe(r settings.Recipe) settings.Recipe {
	if t.Taped {
		return r.FromZero()
	}
	return r
}

// The usual cost of a search: gradients for the bracket, and solves for a search without gradients.
const searchGradients, searchSolves = 4, 13

func expectedGradients(s settings.Settings) int {
	switch search := s.Learn.Search; {
	case s.Command == settings.Gradient || s.Command == settings.Doctor:
		return 1
	case search == config.SearchLCurve || search == config.SearchDiscrepancy:
		return 0
	case search == config.SearchBracket:
		return searchGradients
	default:
		return max(s.Learn.MaxSolves/2, 1)
	}
}

// ForTraining picks each scan's slab, and a way to learn on them within memory.
func ForTraining(b Basis, subjects []truth.Subject) (t Training, err error) {
	t.HeldOut = b.Command == settings.Reconstruct || b.Learn.Loss == config.LossHeldOut
	if i := slices.IndexFunc(subjects, func(s truth.Subject) bool { return s.Truth == nil }); i >= 0 && !t.HeldOut && expectedGradients(b.Settings) > 0 {
		t.HeldOut = true
		t.Remarks.Warnf("%s has no truth, so λ is scored on held-out views, which are left out of the solve and then predicted; for a truth, give --truth, or a dense scan with --views", subjects[i].Raw.Name)
	}
	if t.HeldOut && masked(b.Learn) {
		return t, ct.InputErrorf("learn.mask and learn.region need a truth, but this job scores on held-out views; " +
			"remove them, or run fewview learn with --truth and learn.loss: truth")
	}
	// A slab of more voxels would take longer to learn on than most whole volumes take to solve.
	const mostVoxels, fewestColumns = 1 << 24, 64
	_, slicesGiven := b.Learn.Slices.Get()
	mayBin := b.Algorithm().Learning.Binned && !slicesGiven && (b.Command == settings.Learn || b.Command == settings.Reconstruct)
	unbinnedAdvice := "raise memory_limit"
	for bin := 1; ; bin *= 2 {
		binned, err := withWindows(t, b.Settings, subjects, bin)
		if err != nil {
			return t, err
		}
		last := !mayBin || subjects[0].Geometry.Detector.Columns/(2*bin) < fewestColumns
		if !last && binned.Windows[0].Padded.Len() > mostVoxels {
			unbinnedAdvice = "set learn.slices, which takes more time and memory"
			continue
		}
		if binned, err = withinMemory(binned, b, subjects); err != nil && !last {
			continue
		}
		if err != nil {
			return t, err
		}
		if bin > 1 {
			binned.Remarks.Warnf("the slab to learn on is too large, so λ is learned on bins of %d × %[1]d pixels and then rescaled, which can miss the best λ by a factor of 2; "+
				"to learn without this binning, %s", bin, unbinnedAdvice)
		}
		if b.Command == settings.Learn {
			var report Plan
			report, err = ForReport(b)
			binned.Plan = binned.Then(report)
		}
		return binned, err
	}
}

// withinMemory completes a plan that has its windows.
func withinMemory(t Training, b Basis, subjects []truth.Subject) (_ Training, err error) {
	if t.Penalty, err = b.Penalty(t.Windows[0].Padded); err != nil {
		return t, err
	}
	if _, err := b.Recipe.Parameters(t.Penalty, 1, b.Regularizer.Parameters); err != nil {
		return t, err
	}
	o := largestOutline(t, b, subjects)
	steps := o.Solver.Iterations * searchSolves
	if gradients := expectedGradients(b.Settings); gradients > 0 {
		if t, steps, err = withGradient(t, b, o); err != nil {
			return t, err
		}
		steps *= gradients
	} else {
		plain := o.within(b.Limit)
		t.Bytes, t.TileThreads = plain.solveBytes(), plain.TileThreads
		if t.Bytes > b.Limit {
			return t, b.tooLarge("a solve", o.Grid, t.Bytes, o.innerAdvice()+learningAdvice(b, t.Windows[0])+", or raise memory_limit")
		}
		if o.Card > 0 {
			t.GPUBytes = o.CardSolveBytes()
		}
	}
	for _, w := range t.Windows {
		t.Plan = t.Then(Plan{Padded: &w.Padded, VoxelSteps: b.voxelSteps(weighted(w.Padded)*float64(steps), t.TileThreads)})
	}
	return t, o.checkSolveOnCard()
}

// withGradient chooses the method and the tape, and returns the steps that one gradient costs.
func withGradient(t Training, b Basis, o Outline) (_ Training, steps int, _ error) {
	g, err := b.ChooseGradient(b.Gradient)
	if err == nil && g.Method == config.MethodAssisted && !t.Penalty.Assisted {
		t.Remarks.Warn(b.Regularizer.Kind + " has no hand-written derivative, which gradient.method: assisted needs, so gradient.method: automatic is used")
		g.Method = config.MethodAutomatic
		g, err = b.ChooseGradient(g)
	}
	if err != nil {
		return t, 0, err
	}
	chosen, err := o.PlanGradient(g, b.Limit, learningAdvice(b, t.Windows[0]))
	if err != nil {
		return t, 0, err
	}
	g = chosen.Gradient
	t.Bytes, t.TileThreads = chosen.Bytes, chosen.TileThreads
	t.Method = settings.Method(g)
	t.Taped = settings.Taped(g)
	t.Automatic = g.Method == config.MethodAutomatic
	t.Gradient = settings.Describe(g)
	if o.Card > 0 {
		working, taped := o.CardGradientBytes(g)
		t.GPUBytes = min(working+taped, o.Card)
		if excess := working + taped - o.Card; excess > 0 {
			t.Remarks.Logf("the GPU has too little memory for the gradient, so up to %v of its stored steps (the tape) will be kept in main memory", config.Bytes(excess))
		}
	}
	t.Remarks.Logf("gradient: %s", t.Gradient)
	steps = t.Method.Steps(o.Solver.Iterations, 1)
	if g.Method == config.MethodForward { // a step with its tangent costs two
		steps *= 2
	}
	return t, steps, nil
}

func largestOutline(t Training, b Basis, subjects []truth.Subject) Outline {
	largest := 0
	for i, w := range t.Windows {
		if w.Padded.Len() > t.Windows[largest].Padded.Len() {
			largest = i
		}
	}
	w, pairs := t.Windows[largest], int64(len(t.Windows))
	o := b.outline(subjects[largest].Layout, w, t.Penalty)
	// The host keeps a truth, a mask, an FDK and two results of each pair, and the device the other pairs' solvers.
	o.Beside = 5*4*int64(max(w.Padded.Len(), w.Target.Len()))*pairs + (pairs-1)*(o.solveBytes()-runtimeBytes)
	if w.Bin > 1 { // the views are read whole, and then binned
		o.Beside += 2 * int64(w.Bin*w.Bin) * o.projectionBytes()
	}
	return o
}

// learningAdvice says how to learn on fewer voxels. Setting learn.slices ends the
// binning of a slab, and then even one slice may take more memory.
func learningAdvice(b Basis, w window.Window) string {
	if w.Bin > 1 || w.Target.NZ == 1 {
		return b.CoarserAdvice()
	}
	return fmt.Sprintf("set learn.slices below %d, %s", w.Target.NZ, b.CoarserAdvice())
}
