package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"fewview/ct"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/saved"
	"fewview/pipeline/internal/solver"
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

// A reconstruction has its weights and its slabs settled.
type reconstruction struct {
	*run
	scan    *prepared.Scan
	truth   *prepared.Reference // may be nil
	weights solver.Weights
	penalty *solver.Penalty
	layout  slabLayout
	windows []prepared.Window
	// beta is shared by the slabs, once it is known.
	beta float64
}

func (j Job) planReconstruction(ctx context.Context) (_ *reconstruction, err error) {
	c := &reconstruction{}
	if c.run, c.scan, c.truth, err = j.startVolume(ctx, "reconstruct"); err != nil {
		return nil, err
	}
	if err := c.scan.Survey(ctx); err != nil {
		return nil, err
	}
	if err := c.openRuntime(ctx); err != nil {
		return nil, err
	}
	whole := c.scan.Window(c.scan.Wanted, 0).Padded
	if c.penalty, err = solver.NewPenalty(c.runtime, c.Config.Regularizer.Kind, whole); err != nil {
		return nil, err
	}
	if c.weights, err = c.givenWeights(c.scan, c.penalty); err != nil {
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
	l := &lesson{scans: []*prepared.Scan{c.scan}, truths: []*prepared.Reference{nil}, heldOut: true}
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
	data, err := c.scan.Read(ctx, w)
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
	problem := c.slabProblem(data, w)
	if problem.LeastBeta, err = c.sharedBeta(ctx); err != nil {
		return nil, err
	}
	solution, err := c.solve(ctx, task, problem, c.penalty, c.weights)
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

func (c *reconstruction) slabProblem(data *ct.Projections, w prepared.Window) solver.Problem {
	return c.problem(data, w.Padded, c.slabOutline(w).TileThreads)
}

// sharedBeta is that of the slab nearest the source's plane, which is all but
// the whole volume's. With it every slab takes the steps that the whole would.
func (c *reconstruction) sharedBeta(ctx context.Context) (float64, error) {
	if len(c.windows) == 1 || c.beta > 0 {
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
	s, err := solver.New(ctx, c.runtime, c.slabProblem(data, central))
	if err != nil {
		return 0, err
	}
	defer s.Close()
	c.beta = s.Beta()
	return c.beta, nil
}
