package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/penalty"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/saved"
	"fewview/pipeline/solver"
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
		return c.finishDryRun(ctx, c.scan)
	}
	return c.assemble(ctx, func(index int) (*ct.Volume, error) { return c.slab(ctx, index, true) })
}

// A reconstruction has its parameters and its slabs decided.
type reconstruction struct {
	*run
	scan       *prepared.Scan
	truth      *prepared.Reference // may be nil
	parameters *solver.Parameters  // nil only in a dry run
	penalty    penalty.Facts
	layout     slabLayout
	windows    []prepared.Window
	// beta is shared by FISTA's slabs, once it is known.
	beta float64
}

func (j Job) planReconstruction(ctx context.Context) (_ *reconstruction, err error) {
	c := &reconstruction{}
	if c.run, c.scan, c.truth, err = j.startVolume(ctx, "reconstruct"); err != nil {
		return nil, err
	}
	if err := c.survey(ctx, c.scan); err != nil {
		return nil, err
	}
	if err := c.openEngine(ctx, c.scan); err != nil {
		return nil, err
	}
	whole := c.scan.Window(c.scan.Wanted, 0).Padded
	if c.penalty, err = c.engine.Penalty(whole); err != nil {
		return nil, err
	}
	if c.parameters, err = c.givenParameters(c.scan, c.penalty); err != nil {
		return nil, err
	}
	c.adaptSteps(c.scan, whole)
	if err := c.planSlabs(); err != nil {
		return nil, err
	}
	if c.parameters == nil {
		return c, c.learnParameters(ctx)
	}
	c.result.Lambda, c.result.Parameters = &c.parameters.Lambda, c.parameters.Named
	return c, nil
}

// learnParameters never sees the truth, which is there to score the result.
func (c *reconstruction) learnParameters(ctx context.Context) error {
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
	learned, err := c.engine.Parameters(c.penalty, best.Lambda, engine.Only(c.penalty.Names, best.Parameters).Named)
	c.parameters = &learned
	return err
}

// slab returns one slab of the result, from saved work if it is there.
// Otherwise it solves for it if it may, and returns nil if not.
func (c *reconstruction) slab(ctx context.Context, index int, solve bool) (*ct.Volume, error) {
	w := c.windows[index]
	memory.Trim()
	data, err := c.scan.Read(ctx, w)
	if err != nil {
		return nil, err
	}
	key, v, err := c.savedSlab(w, data)
	if v != nil || err != nil || !solve {
		return v, err
	}
	task := "solving"
	if len(c.windows) > 1 {
		task = fmt.Sprintf("slab %d of %d", index+1, len(c.windows))
	}
	began, piece := time.Now(), c.piece(data, w)
	if piece.LeastBeta, err = c.sharedBeta(ctx); err != nil {
		return nil, err
	}
	solution, err := c.solve(ctx, task, piece, *c.parameters)
	if err != nil {
		return nil, err
	}
	c.result.SolverSeconds += time.Since(began).Seconds()
	c.checkConvergence(data.Geometry, w.Padded, solution)
	if index <= len(c.windows)/2 {
		c.noteFit(c.scan, w, solution)
	}
	v = w.Crop(&ct.Volume{Grid: w.Padded, Data: solution.Volume.Data})
	if len(c.windows) == 1 && c.Config.WorkDir == "" { // it goes straight to the output
		return v, nil
	}
	return v, c.work.PutVolume(key, v)
}

// savedSlab returns the key for a slab, and the slab if it has been saved.
func (c *reconstruction) savedSlab(w prepared.Window, data *ct.Projections) (key saved.Key, _ *ct.Volume, _ error) {
	for _, device := range engine.NamingDevices {
		id, err := c.engine.Identify(device, data.Geometry, w.Padded)
		if err != nil {
			return "", nil, err
		}
		named, err := saved.NewKey(struct {
			Problem engine.Identity
			Target  ct.Grid
			Weights []float64
		}{id, w.Target, engine.Ordered(c.penalty.Names, c.parameters.Lambda, c.parameters.Named)}, data.Data)
		key = cmp.Or(key, named)
		if v := c.work.Volume(named, w.Target); v != nil || err != nil || c.engine.Fast() || c.work.Empty() {
			return key, v, err
		}
	}
	return key, nil, nil
}

func (c *reconstruction) piece(data *ct.Projections, w prepared.Window) engine.Piece {
	return engine.Piece{Data: data, Grid: w.Padded, TileThreads: c.slabOutline(w).TileThreads}
}

// sharedBeta is that of the slab nearest the source's plane, which is all but
// the whole volume's. With it every slab takes the steps that the whole would.
// The primal-dual solver needs none, since all its slabs measure the same proxy.
func (c *reconstruction) sharedBeta(ctx context.Context) (float64, error) {
	if len(c.windows) == 1 || c.beta > 0 || c.engine.Fast() {
		return c.beta, nil
	}
	central := slices.MinFunc(c.windows, func(a, b prepared.Window) int {
		return cmp.Compare(math.Abs(a.Target.CentreZ), math.Abs(b.Target.CentreZ))
	})
	data, err := c.scan.Read(ctx, central)
	if err != nil {
		return 0, err
	}
	defer memory.Trim()
	s, err := c.engine.Solver(ctx, c.piece(data, central))
	if err != nil {
		return 0, err
	}
	defer s.Close()
	c.beta = s.Beta()
	return c.beta, nil
}
