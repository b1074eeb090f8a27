package pipeline

import (
	"context"
	"math"
	"slices"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/solver"
)

// A viewStudy tries several numbers of views on one slab, with the same truth and
// the same virtual pores. The pores need a thick slab, so λ is learned on a part of it.
type viewStudy struct {
	*run
	// tested holds the whole slab. Each of the trainings learns λ for one count.
	tested       *training
	trainings    []*training
	virtualPores virtualPores
	counts       []ViewCount
	// results are the job's result as it stood after each count.
	results []Result
}

func (r *run) newViewStudy(ctx context.Context) (*viewStudy, error) {
	counts, err := r.viewCounts()
	if err != nil {
		return nil, err
	}
	// With λ known to 15%, the error is within a few parts in a thousand of its least.
	const looser = 3
	r.Config.Learn.Tolerance *= looser
	study := &viewStudy{run: r}
	within, err := study.chooseSlab(ctx, counts[len(counts)-1])
	if err != nil {
		return nil, err
	}
	truth := *study.tested.truths[0]
	truth.On = func(_ context.Context, grid ct.Grid, _ func(int, int)) (*ct.Volume, error) {
		return prepared.Resample(study.tested.pairs[0].Truth, grid), nil
	}
	truth.FDK = false // the slab is near the source's plane already
	defer func() { r.onLog = r.Log }()
	for i, count := range counts {
		s, err := within.WithViews(ctx, count)
		if err != nil {
			return nil, err
		}
		r.onLog = r.Log
		r.warn(repeatedRays(s.Geometry))
		if i > 0 { // its log would repeat the first count's
			r.onLog = nil
		}
		t := &training{run: r, prepared: []*prepared.Scan{s}, truths: []*prepared.Reference{&truth}, heldOut: r.Config.Learn.Loss == config.LossHeldOut}
		if err := t.plan(ctx, r.expectedGradients()); err != nil {
			return nil, err
		}
		if study.tested.tileThreads, err = r.planPoreTest(s, study.tested.windows[0]); err != nil {
			return nil, err
		}
		study.trainings = append(study.trainings, t)
	}
	return study, nil
}

// chooseSlab finds the truth and the slab to test on. It returns the scan with only that slab wanted.
func (study *viewStudy) chooseSlab(ctx context.Context, most int) (*prepared.Scan, error) {
	study.Config.Scan.Views = config.Set(most)
	study.DenseTruth = true
	s, err := study.prepare(ctx, 0)
	if err != nil {
		return nil, err
	}
	truth, err := study.truthOf(ctx, s, 0)
	if err != nil {
		return nil, err
	}
	if truth == nil {
		return nil, ct.InputErrorf("%s has %d views, too few for its FDK to be the truth for a test of %d views; use a dense scan, or give --truth. For a few-view scan, reconstruct --pores measures the smallest pore",
			s.Raw.Name, len(s.Raw.Geometry.Angles), most)
	}
	if err := s.Survey(ctx); err != nil {
		return nil, err
	}
	if err := study.findAir(ctx, s); err != nil {
		return nil, err
	}
	within := *s
	s.LearnOnAtLeast(pores.Slices)
	study.tested = &training{run: study.run, prepared: []*prepared.Scan{s}, truths: []*prepared.Reference{truth}}
	slabs, err := study.tested.chooseSlabs(1)
	if err != nil {
		return nil, err
	}
	if slabs[0] != s.Wanted {
		study.logf("%s: testing on slices %d to %d of %d", s.Raw.Name, slabs[0].Start, slabs[0].End-1, s.Full.NZ)
	}
	within.Wanted = slabs[0]
	if study.Config.Learn.Loss == config.LossPores {
		within.LearnOnAtLeast(pores.Slices)
	}
	return &within, nil
}

// viewCounts returns the numbers of views to try, in rising order.
func (r *run) viewCounts() ([]int, error) {
	scan := r.scans[0]
	total := len(scan.Geometry.Angles)
	counts := slices.Compact(slices.Sorted(slices.Values(r.Config.Views.Counts)))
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

func (study *viewStudy) tryAll(ctx context.Context) error {
	if err := study.tested.read(ctx); err != nil {
		return err
	}
	slab, seconds := study.tested.pairs[0], 0.0
	if isZero(slab.Truth.Data) {
		return ct.InputErrorf("%s: its truth is zero everywhere in the slices to test on; check that the part is in view, and that --truth shows the same part", study.result.Scan)
	}
	study.virtualPores = study.placePores(slab.Window, slab.Truth, slab.Mask)
	for _, t := range study.trainings {
		views := len(t.prepared[0].Geometry.Angles)
		began := time.Now()
		study.logf("trying %d views", views)
		if err := t.read(ctx); err != nil {
			return err
		}
		best, err := t.search(ctx)
		if err != nil {
			return err
		}
		t.pairs = nil
		count, err := study.test(ctx, t.prepared[0], best.Parameters)
		if err != nil {
			return err
		}
		study.logf("%d views: λ = %.4g, error %.4f, smallest pore %v", views, count.Lambda, count.RelativeError, count.PoreTest)
		seconds += time.Since(began).Seconds()
		study.result.Views = views
		study.result.SolverSeconds = seconds
		study.result.Comparisons = nil
		study.counts = append(study.counts, count)
		study.results = append(study.results, *study.result)
		// The best λ grows more slowly than the views, and a search is quickest from near it.
		if next := len(study.counts); next < len(study.trainings) {
			nextViews := len(study.trainings[next].prepared[0].Geometry.Angles)
			study.Config.Learn.Start = config.Set(best.Lambda * math.Sqrt(float64(nextViews)/float64(views)))
		}
		host.Trim()
	}
	return nil
}

// test solves the slab from a scan's views, first as they are and then with the pores.
func (study *viewStudy) test(ctx context.Context, scan *prepared.Scan, at solver.Parameters) (count ViewCount, err error) {
	t := study.tested
	slab := &t.pairs[0]
	t.prepared[0] = scan
	if slab.Data, err = scan.Read(ctx, slab.Window); err != nil {
		return count, err
	}
	comparisons, err := t.startComparisons(ctx)
	if err != nil {
		return count, err
	}
	s, err := study.engine.Solver(ctx, engine.Piece{Data: slab.Data, Grid: slab.Window.Padded, TileThreads: t.tileThreads})
	if err != nil {
		return count, err
	}
	defer s.Close()
	solution, err := s.Solve(ctx, engine.Only(s.Names(), at))
	if err != nil {
		return count, err
	}
	if err := t.compare(ctx, comparisons, []solver.Solution{solution}); err != nil {
		return count, err
	}
	clean := comparisons[0].Result
	count = ViewCount{
		Views: len(scan.Geometry.Angles), Lambda: at.Lambda, Parameters: at.Named,
		RelativeError: *study.result.RelativeError, FDKRelativeError: *study.result.FDKRelativeError,
		Model: study.result.Model, Angles: scan.Geometry.Angles, Slice: middleSlice(clean),
	}
	count.PoreTest, err = study.testPores(ctx, study.virtualPores, s, at, slab.Data, clean)
	count.False = new(study.virtualPores.material.FalsePores(clean, slab.Truth))
	return count, err
}

func middleSlice(v *ct.Volume) *ct.Volume {
	middle := v.Slab(ct.Span{Start: v.Grid.NZ / 2, End: v.Grid.NZ/2 + 1})
	middle.Data = slices.Clone(middle.Data)
	return middle
}
