// Package study finds how small a pore a reconstruction shows, and how few views are enough.
package study

import (
	"context"
	"fmt"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/window"
)

// Counts returns the numbers of a scan's views to try, in rising order.
func Counts(asked config.Views, raw *ct.Scan) ([]int, error) {
	total := len(raw.Geometry.Angles)
	counts := slices.Compact(slices.Sorted(slices.Values(asked.Counts)))
	if len(counts) == 0 {
		// They are odd, so that over a full turn no view faces another.
		counts = slices.DeleteFunc([]int{15, 25, 41, 65, 101}, func(count int) bool { return 2*count > total })
	}
	const mostCounts = 32
	switch {
	case len(counts) == 0:
		return nil, ct.InputErrorf("%s has only %d views; use a dense scan. For a few-view scan, reconstruct --pores measures the smallest pore", raw.Name, total)
	case len(counts) > mostCounts:
		return nil, ct.InputErrorf("views.counts lists %d numbers; give at most %d", len(counts), mostCounts)
	case counts[len(counts)-1] > total:
		return nil, ct.InputErrorf("views.counts asks for %d views, and %s has %d; give smaller numbers", counts[len(counts)-1], raw.Name, total)
	}
	return counts, nil
}

// A Design tries several numbers of views on one slab, with the same truth and
// the same virtual pores. The pores need a thick slab, so λ is learned on a part of it.
type Design struct {
	plan.Plan
	// Scans and trainings have one entry for each count.
	Scans     []*scan.Scan
	trainings []plan.Training
	subject   truth.Subject
	tested    plan.Pores
}

// NewDesign plans the study of a scan that has the largest count of views, and a truth.
func NewDesign(ctx context.Context, b plan.Basis, subject truth.Subject, counts []int) (Design, error) {
	d := Design{subject: subject}
	slab, err := plan.LearningSlab(b.Settings, subject, pores.Slices, 1)
	if err != nil {
		return d, err
	}
	if slab != subject.Wanted {
		d.Remarks.Logf("%s: testing on slices %d to %d of %d", subject.Raw.Name, slab.Start, slab.End-1, subject.Full.NZ)
	}
	for _, count := range counts {
		s, err := subject.WithViews(ctx, config.Set(count))
		if err != nil {
			return d, err
		}
		s.Wanted = slab
		d.Remarks.Warn(repeatedRays(s.Geometry))
		training, err := plan.ForTraining(b, []truth.Subject{d.lesson(s, nil)})
		if err != nil {
			return d, err
		}
		if d.tested, err = plan.ForPores(b, s.Layout, subject.Window(slab, 0)); err != nil {
			return d, err
		}
		d.Plan = d.Then(training.Plan).Then(d.tested.Plan)
		d.Scans = append(d.Scans, s)
		d.trainings = append(d.trainings, training)
	}
	report, err := plan.ForReport(b)
	d.Plan = d.Then(report)
	return d, err
}

// lesson is what one count learns from. Its truth is that of the tested slab, which is made only once.
func (d Design) lesson(s *scan.Scan, slab *ct.Volume) truth.Subject {
	reference := *d.subject.Truth
	reference.On = func(_ context.Context, grid ct.Grid, _ func(int, int)) (*ct.Volume, error) {
		return window.Resample(slab, grid), nil
	}
	reference.FDK = false // the slab is near the source's plane already
	return truth.Subject{Scan: s, Truth: &reference}
}

// repeatedRays returns a warning if most views are opposite another view, and "" otherwise.
func repeatedRays(g ct.Geometry) string {
	views, facing := len(g.Angles), 0
	for _, angle := range g.Angles {
		faces := func(other float64) bool { return math.Abs(math.Remainder(other-angle-180, 360)) < 45/float64(views) }
		if slices.ContainsFunc(g.Angles, faces) {
			facing++
		}
	}
	if 4*facing < 3*views {
		return ""
	}
	return fmt.Sprintf("most of the %d views are 180° from another view, and so measure nearly the same rays twice; an odd number such as %d does better", views, views|1)
}
