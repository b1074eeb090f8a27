package pipeline

import (
	"context"
	"fmt"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/saved"
	"fewview/pipeline/internal/solver"
	"fewview/pipeline/internal/subject"
)

// Reconstruct solves for the volume, and writes it to Config.Output or, if that
// is empty, returns it in [Result.Volume].
//
// λ is Config.Lambda, or comes from Config.Model, or else is first learned from
// held-out views. A volume too large for memory is solved in slabs, and the same
// call carries on after an interruption.
func (j Job) Reconstruct(ctx context.Context) (*Result, error) {
	c, err := j.planReconstruction(ctx)
	if err != nil {
		return nil, err
	}
	if c.DryRun {
		return c.finishDryRun(ctx, c.subject)
	}
	return c.assemble(ctx, func(index int) (*ct.Volume, error) { return c.slab(ctx, index, true) })
}

// A reconstruction has its weights and its slabs settled.
type reconstruction struct {
	*run
	subject *subject.Subject
	truth   *subject.Reference // may be nil
	weights solver.Weights
	penalty *solver.Penalty
	layout  slabLayout
	windows []subject.Window
}

func (j Job) planReconstruction(ctx context.Context) (_ *reconstruction, err error) {
	c := &reconstruction{}
	if c.run, c.subject, c.truth, err = j.startVolume(ctx, "reconstruct"); err != nil {
		return nil, err
	}
	if err := c.subject.Survey(ctx); err != nil {
		return nil, err
	}
	if err := c.openRuntime(ctx); err != nil {
		return nil, err
	}
	whole := c.subject.Window(c.subject.Wanted, 0).Padded
	if c.penalty, err = solver.NewPenalty(c.runtime, c.Config.Regularizer.Kind, whole); err != nil {
		return nil, err
	}
	if c.weights, err = c.givenWeights(c.subject, c.penalty); err != nil {
		return nil, err
	}
	if err := c.planSlabs(); err != nil {
		return nil, err
	}
	if c.weights == nil {
		return c, c.learnWeights(ctx)
	}
	c.result.Lambda, c.result.Parameters = &c.weights[0], c.penalty.Named(c.weights)
	return c, nil
}

// learnWeights never sees the truth, which is there to score the result.
func (c *reconstruction) learnWeights(ctx context.Context) (err error) {
	c.logf("no λ or model was given, so λ is learned from the scan itself")
	l := &lesson{subjects: []*subject.Subject{c.subject}, truths: []*subject.Reference{nil}, heldOut: true}
	if err := c.planSlabsToLearn(ctx, l, c.expectedGradients()); err != nil || c.DryRun {
		return err
	}
	if _, err := c.read(ctx, l); err != nil {
		return err
	}
	learned, _, err := c.search(ctx, l)
	if err != nil {
		return err
	}
	c.weights, err = c.penalty.Weights(learned[0], l.penalty.Named(learned))
	return err
}

// slab returns one slab of the result, from saved work if it is there.
// Otherwise it solves for it if it may, and returns nil if not.
func (c *reconstruction) slab(ctx context.Context, index int, solve bool) (*ct.Volume, error) {
	w := c.windows[index]
	memory.Trim()
	data, err := c.subject.Read(ctx, w)
	if err != nil {
		return nil, err
	}
	key, err := saved.NewKey(struct {
		Problem solver.Identity
		Target  ct.Grid
		Weights []float64
	}{solver.Identify(c.Config, c.runtime, data.Geometry, w.Padded), w.Target, c.weights}, data.Data)
	if err != nil {
		return nil, err
	}
	if v := c.work.Volume(key, w.Target); v != nil || !solve {
		return v, nil
	}
	task := "solving"
	if len(c.windows) > 1 {
		task = fmt.Sprintf("slab %d of %d", index+1, len(c.windows))
	}
	began := time.Now()
	solution, err := c.solve(ctx, task, data, w.Padded, c.weights)
	if err != nil {
		return nil, err
	}
	if c.result.SolverSeconds += time.Since(began).Seconds(); index <= len(c.windows)/2 {
		c.result.Convergence = solution.Misfits
	}
	v := w.Crop(solution.Volume)
	if len(c.windows) == 1 && c.Config.WorkDir == "" { // it goes straight to the output
		return v, nil
	}
	return v, c.work.PutVolume(key, v)
}

// solve runs one solve on a solver of its own.
func (r *run) solve(ctx context.Context, task string, data *ct.Projections, grid ct.Grid, weights solver.Weights) (solver.Solution, error) {
	s, err := solver.New(ctx, r.runtime, solver.Problem{Data: data, Grid: grid, Config: r.Config, Device: r.deviceOptions()})
	if err != nil {
		return solver.Solution{}, err
	}
	defer s.Close()
	memory.Trim()
	done, progress := 0, r.task(task)
	s.OnStep = func() { done++; progress(done, r.Config.Solver.Iterations) }
	solution, err := s.Solve(ctx, weights)
	r.result.ScratchBytes = max(r.result.ScratchBytes, s.Usage().ScratchBytes)
	return solution, err
}

// Settle does all of [Job.Reconstruct] that comes before the first slab:
// aligning, learning λ and planning. It returns the number of slabs, and a
// configuration with those choices fixed. Jobs with that configuration, on any
// machines that share its work_dir, can then each call [Job.SolveSlab], and one
// of them [Job.Merge].
func (j Job) Settle(ctx context.Context) (config.Config, *Result, error) {
	c, err := j.planReconstruction(ctx)
	if err != nil {
		return config.Config{}, nil, err
	}
	if c.weights == nil {
		return config.Config{}, nil, ct.InputErrorf("a dry run learns no λ to plan with; give --lambda or --model")
	}
	settled := c.Config
	settled.Model, settled.Lambda, settled.Regularizer.Parameters = "", config.Set(c.weights[0]), c.penalty.Named(c.weights)
	settled.Scan.Align, settled.Scan.AxisOffsetPx, settled.Scan.RollDeg = false, config.Set(c.subject.AxisOffset), config.Set(c.subject.Roll)
	settled.Slabs = config.Slabs{Slices: config.Set(c.layout.Slices), Overlap: config.Set(c.layout.Overlap)}
	settled.WorkDir, c.Config.WorkDir = string(c.work), string(c.work)
	c.warnOf(c.subject)
	return settled, c.finish(), nil
}

// SolveSlab solves one slab of a settled job, counted from 0, and saves it in
// work_dir. If it is already there it does nothing.
func (j Job) SolveSlab(ctx context.Context, index int) (*Result, error) {
	c, err := j.planSettled(ctx)
	if err != nil {
		return nil, err
	}
	if index < 0 || index >= len(c.windows) {
		return nil, ct.InputErrorf("there is no slab %d; the indices run from 0 to %d", index, len(c.windows)-1)
	}
	if _, err := c.slab(ctx, index, true); err != nil {
		return nil, err
	}
	c.warnOf(c.subject)
	return c.finish(), nil
}

// Merge joins the saved slabs of a settled job into its output. If any is
// missing it writes nothing, and names them all.
func (j Job) Merge(ctx context.Context) (*Result, error) {
	c, err := j.planSettled(ctx)
	if err != nil {
		return nil, err
	}
	return c.assemble(ctx, func(index int) (*ct.Volume, error) {
		v, err := c.slab(ctx, index, false)
		if v != nil || err != nil {
			return v, err
		}
		missing := []int{index}
		for later := index + 1; later < len(c.windows); later++ {
			if v, err := c.slab(ctx, later, false); err != nil {
				return nil, err
			} else if v == nil {
				missing = append(missing, later)
			}
		}
		return nil, ct.InputErrorf("%s lacks the slabs of index %v, out of %d; run fewview work --index on each, then merge again", c.work, missing, len(c.windows))
	})
}

func (j Job) planSettled(ctx context.Context) (*reconstruction, error) {
	_, hasLambda := j.Config.Lambda.Get()
	_, hasSlabs := j.Config.Slabs.Slices.Get()
	if !hasLambda || !hasSlabs || j.Config.WorkDir == "" {
		return nil, ct.InputErrorf("lambda, slabs.slices and work_dir must all be set to work on single slabs; use the configuration that planning returned")
	}
	return j.planReconstruction(ctx)
}
