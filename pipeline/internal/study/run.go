package study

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
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/score"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/solver"
)

// A Trial is how well one number of views does, with its own λ. Its search
// and its solves sum up those of the smaller counts too.
type Trial struct {
	Scan    *scan.Scan
	Learned train.Outcome
	Score   score.Score
	Pores   PoreTest
	// Slice is the middle one of the slab, with no virtual pores.
	Slice *ct.Volume
}

// Views is the number of them.
func (t Trial) Views() int { return len(t.Scan.Geometry.Angles) }

// An Outcome has the trials from the fewest views to the most, and the one that is recommended.
type Outcome struct {
	Trials     []Trial
	Chosen     Trial
	Goal       string
	GoalMet    bool
	TruthSlice *ct.Volume
	Seconds    float64
	// Remarks are those of all the trials.
	Remarks remark.List
}

// Run tries each count, and recommends one.
func Run(ctx context.Context, s settings.Settings, e engine.Engine, d Design) (o Outcome, _ error) {
	slab, err := train.ReadPair(ctx, s, d.subject, d.tested.Window)
	if err != nil {
		return o, err
	}
	slab.Data = nil // each count reads its own views
	o.Remarks = s.Tell(d.subject.Report(e.DataTerm, false).Warnings())
	if train.IsZero(slab.Truth.Data) {
		return o, ct.InputErrorf("%s: its truth is zero everywhere in the slices to test on; check that the part is in view, and that --truth shows the same part", d.subject.Raw.Name)
	}
	o.TruthSlice = middleSlice(slab.Truth)
	virtual, said := place(s, d.subject.Raw, slab.Window, pores.NewMaterial(slab.Truth, slab.Mask))
	o.Remarks.Add(said)
	began := time.Now()
	var before Trial
	for i, sparse := range d.Scans {
		s.Logf("trying %d views", len(sparse.Geometry.Angles))
		setup := train.Setup{Settings: s, Engine: e, Plan: d.trainings[i]}
		learned, report, err := learnAfter(ctx, setup, d.lesson(sparse, slab.Truth), before)
		if err != nil {
			return o, err
		}
		if i < len(d.Scans)-1 {
			report = report.Warnings()
		}
		slab.Subject.Scan = sparse
		t, err := test(ctx, setup, slab, virtual, *learned.Parameters, d.tested.TileThreads)
		if err != nil {
			return o, err
		}
		o.Remarks.Add(report, learned.Remarks, s.Tell(t.Score.Remarks))
		s.Logf("%d views: λ = %.4g, error %.4f, smallest pore %v", t.Views(), learned.Parameters.Lambda, *t.Score.Result, t.Pores)
		t.Learned = learned
		t.Score.Solve = before.Score.Then(t.Score.Solve)
		o.Trials = append(o.Trials, t)
		before = t
		host.Trim()
	}
	o.Seconds = time.Since(began).Seconds()
	return recommend(o, s), nil
}

// learnAfter learns λ for one count, from near that of the count before. It also returns the scan's report.
func learnAfter(ctx context.Context, setup train.Setup, lesson truth.Subject, before Trial) (train.Outcome, remark.List, error) {
	// With λ known to 15%, the error is within a few parts in a thousand of its least.
	const looser = 3
	start := setup.Learn.Start
	if before.Scan != nil { // the best λ grows more slowly than the views
		start = config.Set(before.Learned.Best.Lambda * math.Sqrt(float64(len(lesson.Geometry.Angles))/float64(before.Views())))
	}
	pairs, report, err := train.Read(ctx, setup, []truth.Subject{lesson})
	if err != nil {
		return train.Outcome{}, nil, err
	}
	learned, err := train.Search(ctx, setup, pairs, start, looser*setup.Learn.Tolerance)
	learned.Best.Solutions = nil
	learned.History = slices.Concat(before.Learned.History, learned.History)
	learned.CoarseSolves += before.Learned.CoarseSolves
	return learned, report, err
}

// test solves the slab from its scan's views, first as they are and then with the pores.
func test(ctx context.Context, setup train.Setup, slab train.Pair, virtual virtualPores, at solver.Parameters, tileThreads int) (t Trial, err error) {
	t.Scan = slab.Subject.Scan
	if slab.Data, err = t.Scan.Read(ctx, slab.Window); err != nil {
		return t, err
	}
	slab, overlay, err := slab.WithFDK(ctx)
	if err != nil {
		return t, err
	}
	s, err := setup.Engine.NewSolver(ctx, engine.Piece{Data: slab.Data, Grid: slab.Window.Padded, TileThreads: tileThreads})
	if err != nil {
		return t, err
	}
	defer s.Close()
	solution, err := s.Solve(ctx, settings.Only(s.Names(), at))
	if err != nil {
		return t, err
	}
	if t.Score, err = train.Compare(ctx, setup, []train.Pair{slab}, []solver.Solution{solution}); err != nil {
		return t, err
	}
	clean := t.Score.Comparisons[0].Result
	t.Score.Comparisons = nil
	t.Score.Remarks = slices.Concat(overlay, t.Score.Remarks)
	t.Slice = middleSlice(clean)
	t.Pores, err = virtual.test(ctx, s, at, slab.Data, clean)
	t.Pores.False = new(virtual.material.FalsePores(clean, slab.Truth))
	return t, err
}

func middleSlice(v *ct.Volume) *ct.Volume {
	middle := v.Slab(ct.Span{Start: v.Grid.NZ / 2, End: v.Grid.NZ/2 + 1})
	middle.Data = slices.Clone(middle.Data)
	return middle
}
