package pipeline

import (
	"context"

	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/penalty"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/solver"
)

// Reconstruct solves for the volume, and writes it to Config.Output or, if that
// is empty, returns it in [Result.Volume].
//
// λ is Config.Lambda, or comes from Config.Model, or else is first learned from
// held-out views. A volume too large for memory is solved with its state in the work
// folder, or in slabs. The same call carries on after an interruption.
func (j Job) Reconstruct(ctx context.Context) (*Result, error) {
	c, err := j.planReconstruction(ctx, false)
	if err != nil {
		return nil, err
	}
	if err := c.checkDisk(c.slabs, true); err != nil {
		return nil, err
	}
	if err := c.learnIfNeeded(ctx); err != nil {
		return nil, err
	}
	if err := c.checkPores(ctx, c.scan, c.parameters); err != nil {
		return nil, err
	}
	if c.DryRun {
		return c.finishDryRun(ctx, c.scan)
	}
	return c.assemble(ctx, func(index int) (*solvedSlab, error) { return c.slab(ctx, index, true) })
}

// A reconstruction has its parameters and its slabs decided.
type reconstruction struct {
	*run
	scan       *prepared.Scan
	truth      *prepared.Reference // may be nil
	parameters *solver.Parameters  // nil only in a dry run
	penalty    penalty.Facts
	layout     slabLayout
	slabs      []slab
	// forTasks says that the slabs will be shared out, so that one for all is no choice.
	forTasks bool
	// workInMemory says that the work folder's files take memory.
	workInMemory bool
	// beta is shared by FISTA's slabs, once it is known.
	beta float64
}

func (j Job) planReconstruction(ctx context.Context, forTasks bool) (_ *reconstruction, err error) {
	c := &reconstruction{forTasks: forTasks}
	if c.run, c.scan, c.truth, err = j.startVolume(ctx, "reconstruct"); err != nil {
		return nil, err
	}
	if err := c.scan.Survey(ctx); err != nil {
		return nil, err
	}
	if err := c.findAir(ctx, c.scan); err != nil {
		return nil, err
	}
	if err := c.openEngine(ctx, c.scan); err != nil {
		return nil, err
	}
	c.workInMemory = c.work != "" && memory.InMemory(string(c.work))
	whole := c.scan.Window(c.scan.Wanted, 0).Padded
	if c.penalty, err = c.engine.Penalty(whole); err != nil {
		return nil, err
	}
	if c.parameters, err = c.givenParameters(c.scan, c.penalty); err != nil {
		return nil, err
	}
	c.adaptSteps(c.scan, whole)
	return c, c.planSlabs()
}

// learnIfNeeded never sees the truth, which is there to score the result.
func (c *reconstruction) learnIfNeeded(ctx context.Context) error {
	if c.parameters != nil {
		c.result.Lambda, c.result.Parameters = &c.parameters.Lambda, c.parameters.Named
		return nil
	}
	c.logf("no λ or model was given, so λ is learned from the scan itself")
	t := &training{run: c.run, prepared: []*prepared.Scan{c.scan}, truths: []*prepared.Reference{nil}, heldOut: true}
	if err := t.plan(ctx, c.expectedGradients()); err != nil || c.DryRun {
		return err
	}
	if err := t.read(ctx); err != nil {
		return err
	}
	best, err := t.search(ctx)
	if err != nil {
		return err
	}
	learned, err := c.engine.Parameters(c.penalty, c.result.Model.Lambda, engine.Only(c.penalty.Names, best.Parameters).Named)
	c.parameters = &learned
	return err
}
