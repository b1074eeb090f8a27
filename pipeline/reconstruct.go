package pipeline

import (
	"context"
	"fmt"
	"time"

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
func (c *reconstruction) learnWeights(ctx context.Context) error {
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
	c.weights = c.penalty.Adopt(l.penalty, learned)
	return nil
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
	solution, err := c.solve(ctx, task, data, w.Padded, c.penalty, c.weights)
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
func (r *run) solve(ctx context.Context, task string, data *ct.Projections, grid ct.Grid, penalty *solver.Penalty, weights solver.Weights) (solver.Solution, error) {
	s, err := solver.New(ctx, r.runtime, solver.Problem{Data: data, Grid: grid, Config: r.Config, Device: r.deviceOptions()})
	if err != nil {
		return solver.Solution{}, err
	}
	defer s.Close()
	memory.Trim()
	done, progress := 0, r.task(task)
	s.OnStep = func() { done++; progress(done, r.Config.Solver.Iterations) }
	solution, err := s.Solve(ctx, s.Penalty().Adopt(penalty, weights))
	r.result.ScratchBytes = max(r.result.ScratchBytes, s.Usage().ScratchBytes)
	return solution, err
}
