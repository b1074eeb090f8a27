package pipeline

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/formats/atomicfile"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/solver"
)

// ViewsResult is the outcome of [Job.Views]. Its [Result] is that of the recommended count.
type ViewsResult struct {
	*Result
	// Counts runs from the fewest views to the most.
	Counts []ViewCount `json:"counts"`
	// Recommended is the fewest views that meet Goal. If none does, it is the
	// most that were tried, and GoalMet is false.
	Recommended int    `json:"recommended_views,omitempty"`
	Goal        string `json:"goal,omitempty"`
	GoalMet     bool   `json:"goal_met"`
	// Angles are the recommended views, in degrees.
	Angles []float64 `json:"angles_deg,omitempty"`
	// TruthSlice is the middle slice of the slab's truth.
	TruthSlice *ct.Volume `json:"-"`
}

// ViewCount is how well one number of views does, with its own λ.
type ViewCount struct {
	Views            int                `json:"views"`
	Lambda           float64            `json:"lambda"`
	Parameters       map[string]float64 `json:"parameters,omitempty"`
	RelativeError    float64            `json:"relative_error"`
	FDKRelativeError float64            `json:"fdk_relative_error"`
	PoreTest

	Model  *config.Model `json:"-"`
	Angles []float64     `json:"-"`
	// Slice is the middle slice of the slab, with no virtual pores.
	Slice *ct.Volume `json:"-"`
}

// Views finds how few of a dense scan's views are enough. For each of
// Config.Views.Counts it learns λ on one slab, and measures the error and the
// smallest pore that is still found. If Config.Output names a folder, it writes
// model.yaml and angles.txt there for the count that it recommends.
func (j Job) Views(ctx context.Context) (*ViewsResult, error) {
	if _, set := j.Config.Scan.Views.Get(); set {
		return nil, ct.InputErrorf("scan.views: this job chooses among all of the scan's views; remove the key, and list the numbers to try in --counts")
	}
	r, err := j.start("views")
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(r.Config.Output); err == nil && !info.IsDir() {
		return nil, ct.InputErrorf("%s is a file; views writes a folder", r.Config.Output)
	}
	r.keepWorkIn(filepath.Join(r.Config.Output, ".fewview-work"))
	c, err := r.planCounts(ctx)
	if err != nil {
		return nil, err
	}
	if r.DryRun {
		result, err := r.finishDryRun(ctx, c.trainings[len(c.trainings)/2].prepared[0])
		return &ViewsResult{Result: result, Counts: []ViewCount{}}, err
	}
	if err := c.tryAll(ctx); err != nil {
		return nil, err
	}
	v := c.recommend()
	if err := r.writeModel(); err != nil {
		return nil, err
	}
	if err := r.writeAngles(v.Angles); err != nil {
		return nil, err
	}
	r.finish()
	return v, nil
}

// A countSweep tries several numbers of views on one slab, with the same truth and the same virtual pores.
type countSweep struct {
	*run
	trainings []*training
	// truth has no Data.
	truth  train.Pair
	probe  probe
	counts []ViewCount
	// results are the job's result as it stood after each count.
	results []Result
}

func (r *run) planCounts(ctx context.Context) (*countSweep, error) {
	counts, err := r.viewCounts()
	if err != nil {
		return nil, err
	}
	most := counts[len(counts)-1]
	r.Config.Scan.Views, r.DenseTruth = config.Set(most), true
	s, err := r.prepare(ctx, 0)
	if err != nil {
		return nil, err
	}
	truth, err := r.truthOf(ctx, s, 0)
	if err != nil {
		return nil, err
	}
	if truth == nil {
		return nil, ct.InputErrorf("%s has %d views, too few to serve as a truth for %d; use a dense scan, or give --truth. For a few-view scan, reconstruct --pores measures the smallest pore",
			s.Raw.Name, len(s.Raw.Geometry.Angles), most)
	}
	if err := r.survey(ctx, s); err != nil {
		return nil, err
	}
	s.LearnOnAtLeast(pores.Slices)
	c := &countSweep{run: r}
	defer func() { r.onLog = r.Log }()
	for _, count := range counts {
		fewer, err := s.WithViews(ctx, count)
		if err != nil {
			return nil, err
		}
		t := &training{
			run: r, prepared: []*prepared.Scan{fewer}, truths: []*prepared.Reference{truth},
			heldOut: r.Config.Learn.Loss == config.LossHeldOut,
		}
		r.onLog = r.Log
		r.warn(repeatedRays(fewer.Geometry))
		if len(c.trainings) > 0 { // its plan is the first one's again
			r.onLog = nil
		}
		if err := t.plan(ctx, r.expectedGradients()); err != nil {
			return nil, err
		}
		if len(c.trainings) > 0 { // more views may have found a little more air
			t.windows = c.trainings[0].windows
		}
		w := t.windows[0]
		r.planFor(w.Padded, r.engine.Steps(fewer.Geometry, w.Padded).Iterations*probeSolves(r.Config.Pores.Count, w.Target), 0)
		c.trainings = append(c.trainings, t)
	}
	return c, nil
}

// viewCounts returns the numbers of views to try, in rising order.
func (r *run) viewCounts() ([]int, error) {
	scan := r.scans[0]
	total, counts := len(scan.Geometry.Angles), slices.Compact(slices.Sorted(slices.Values(r.Config.Views.Counts)))
	if len(counts) == 0 {
		// They are odd, so that over a full turn no view faces another.
		counts = slices.DeleteFunc([]int{15, 25, 41, 65, 101}, func(count int) bool { return 2*count > total })
	}
	const mostCounts = 32
	switch {
	case len(counts) == 0:
		return nil, ct.InputErrorf("%s has only %d views; use a dense scan. For a few-view scan, reconstruct --pores measures the smallest pore", scan.Name, total)
	case len(counts) > mostCounts:
		return nil, ct.InputErrorf("views.counts lists %d numbers; give at most %d", len(counts), mostCounts)
	case counts[len(counts)-1] > total:
		return nil, ct.InputErrorf("views.counts asks for %d views, and %s has %d; give smaller numbers", counts[len(counts)-1], scan.Name, total)
	}
	return counts, nil
}

func (c *countSweep) tryAll(ctx context.Context) error {
	for _, t := range c.trainings {
		if err := c.read(ctx, t); err != nil {
			return err
		}
		count, err := c.try(ctx, t)
		if err != nil {
			return err
		}
		c.logf("%d views: λ = %.4g, error %.4f, smallest pore %v", count.Views, count.Lambda, count.RelativeError, count.PoreTest)
		c.counts, c.results = append(c.counts, count), append(c.results, *c.result)
		t.pairs = nil
		memory.Trim()
	}
	return nil
}

// read loads a count's views. The first count also makes the truth, and places the pores in it.
func (c *countSweep) read(ctx context.Context, t *training) (err error) {
	if c.truth.Truth != nil {
		pair := c.truth
		pair.Data, err = t.prepared[0].Read(ctx, pair.Window)
		t.pairs = []train.Pair{pair}
		t.warnOf(t.prepared[0])
		return err
	}
	if err := t.read(ctx); err != nil {
		return err
	}
	c.truth = t.pairs[0]
	c.truth.Data = nil
	if isZero(t.pairs[0].Data.Data) || isZero(c.truth.Truth.Data) {
		return ct.InputErrorf("%s: the scan or its truth is zero all through the slab, so there is nothing to learn from", t.prepared[0].Raw.Name)
	}
	c.probe = c.newProbe(c.truth.Window, c.truth.Truth, c.truth.Mask)
	return nil
}

// try learns λ for one count, and tests the pores on the solver that learned it.
func (c *countSweep) try(ctx context.Context, t *training) (count ViewCount, err error) {
	// With λ known to 15%, the error is within a part in a thousand of its least.
	const rough = 3
	pair, result := t.pairs[0], c.result
	views := len(pair.Data.Geometry.Angles)
	label, began := fmt.Sprintf("%d views, ", views), time.Now()
	comparisons, err := t.startComparisons(ctx)
	if err != nil {
		return count, err
	}
	trainer, err := t.trainer(ctx, t.pairs, label)
	if err != nil {
		return count, err
	}
	defer trainer.Close()
	found, err := t.minimise(ctx, trainer, t.searchMethod(), c.nextLambda(views), rough*c.Config.Learn.Tolerance)
	if err != nil {
		return count, err
	}
	t.notePoints(trainer, found.Best, found.History...)
	result.Views, result.StopReason, result.Model = views, string(found.Reason), t.newModel(found, trainer.Solver().Beta())
	result.Solves, result.Search = len(found.History), nil
	for _, p := range found.History {
		result.Search = append(result.Search, t.evaluation(p))
	}
	if warning := stopWarnings[found.Reason]; warning != "" {
		c.warn(label + warning)
	}

	s, best := trainer.Solver(), found.Best
	if trainer.HeldOut { // its solver sees only some of the views
		trainer.Close()
		if s, err = c.engine.Solver(ctx, engine.Piece{Data: pair.Data, Grid: pair.Window.Padded, TileThreads: t.tileThreads}); err != nil {
			return count, err
		}
		defer s.Close()
		best.Solutions = nil
	}
	if best.Solutions == nil {
		if best.Solutions, err = solveAgain(ctx, s, pair.Data, best.Parameters); err != nil {
			return count, err
		}
	}
	t.compare(comparisons, best.Solutions)
	clean := comparisons[0].Result
	count = ViewCount{
		Views: views, Lambda: best.Lambda, Parameters: best.Named, RelativeError: *result.RelativeError, FDKRelativeError: *result.FDKRelativeError,
		Model: result.Model, Angles: pair.Data.Geometry.Angles, Slice: middleSlice(clean),
	}
	count.PoreTest, err = c.testPores(ctx, label+"virtual pores", c.probe, s, best.Parameters, pair.Data, clean)
	count.False = new(c.probe.material.FalsePores(clean, pair.Truth))
	result.Comparisons = nil
	result.SolverSeconds += time.Since(began).Seconds()
	return count, err
}

// solveAgain is for a search that left no solution of the measured data.
func solveAgain(ctx context.Context, s *solver.Solver, data *ct.Projections, at solver.Parameters) ([]solver.Solution, error) {
	s.OnStep = nil
	if err := s.SetData(solver.FromProjections(data)); err != nil {
		return nil, err
	}
	solution, err := s.Solve(ctx, at)
	return []solver.Solution{solution}, err
}

// nextLambda starts a search from the last count's λ, since the best one is about in proportion to the views.
func (c *countSweep) nextLambda(views int) float64 {
	if len(c.counts) == 0 {
		return c.Config.Learn.Start.Or(0)
	}
	last := c.counts[len(c.counts)-1]
	return last.Lambda * float64(views) / float64(last.Views)
}

func middleSlice(v *ct.Volume) *ct.Volume {
	middle := v.Slab(ct.Span{Start: v.Grid.NZ / 2, End: v.Grid.NZ/2 + 1})
	middle.Data = slices.Clone(middle.Data)
	return middle
}

func (r *run) writeAngles(angles []float64) error {
	if r.Config.Output == "" {
		return nil
	}
	path := filepath.Join(r.Config.Output, "angles.txt")
	r.result.Outputs = append(r.result.Outputs, path)
	return atomicfile.Write(path, func(w io.Writer) error {
		for _, angle := range angles {
			if _, err := fmt.Fprintf(w, "%.4f\n", angle+0); err != nil { // adding zero clears a negative one
				return err
			}
		}
		return nil
	})
}
