package pipeline

import (
	"context"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/host"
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
	return c.assemble(ctx, func(index int) (*solvedSlab, error) { return c.loadOrSolveSlab(ctx, index) })
}

// A reconstruction is a run whose slabs have been planned.
type reconstruction struct {
	*run
	scan       *prepared.Scan
	truth      *prepared.Reference // may be nil
	parameters *solver.Parameters  // nil only in a dry run
	penalty    penalty.Facts
	layout     slabLayout
	slabs      []slab
	// forTasks says that separate tasks solve the slabs, so several slabs are better than one streamed solve.
	forTasks bool
	// workInMemory says that the work folder is in a tmpfs, so its files take memory.
	workInMemory bool
	// beta is shared by FISTA's slabs, once it is known.
	beta float64
}

func (j Job) planReconstruction(ctx context.Context, forTasks bool) (_ *reconstruction, err error) {
	c := &reconstruction{forTasks: forTasks}
	if c.run, c.scan, c.truth, err = j.startVolume(ctx, commandReconstruct); err != nil {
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
	c.workInMemory = c.work != "" && host.InMemory(string(c.work))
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

// learnIfNeeded learns λ from held-out views if none was given. It ignores the
// truth, which must stay independent to score the result.
func (c *reconstruction) learnIfNeeded(ctx context.Context) error {
	if c.parameters != nil {
		c.result.Lambda = &c.parameters.Lambda
		c.result.Parameters = c.parameters.Named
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

// assemble writes the slabs that next gives, and finishes the job.
func (c *reconstruction) assemble(ctx context.Context, next func(index int) (*solvedSlab, error)) (*Result, error) {
	grid, s := c.scan.Grid(), c.newScorer()
	err := c.write(grid, func(write func(*ct.Volume) error) error {
		for index := range c.slabs {
			solved, err := next(index)
			if err != nil {
				return err
			}
			if err := solved.each(func(v *ct.Volume) error { return s.add(ctx, v, write) }); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, explainFullDisk(err)
	}
	if len(s.preview.Slices) == grid.NZ {
		s.preview.Slices = nil
	}
	c.result.RelativeError = s.resultError.relative()
	c.result.FDKRelativeError = s.fdkError.relative()
	c.result.Comparisons = []Comparison{s.preview}
	c.reportScan(c.scan)
	return c.finish(), nil
}
