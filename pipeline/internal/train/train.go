package train

import (
	"context"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/score"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

// Learn learns a model, and scores it on each slab.
func Learn(ctx context.Context, setup Setup, subjects []truth.Subject) (o Outcome, scored score.Score, _ error) {
	pairs, said, err := readWithFDK(ctx, setup, subjects)
	if err != nil {
		return o, scored, err
	}
	if o, err = Search(ctx, setup, pairs, setup.Learn.Start, setup.Learn.Tolerance); err != nil {
		return o, scored, err
	}
	o.Remarks = slices.Concat(said, o.Remarks)
	// The search has no solutions to show if it held out views, or resumed from saved evaluations.
	solutions := o.Best.Solutions
	for _, pair := range pairs[len(solutions):] {
		piece := engine.Piece{Data: pair.Data, Grid: pair.Window.Padded, TileThreads: setup.Plan.TileThreads}
		solution, scratchBytes, err := setup.Engine.Solve(ctx, piece, setup.Task("all views"), o.Best.Parameters)
		if err != nil {
			return o, scored, err
		}
		solutions = append(solutions, solution)
		o.ScratchBytes = max(o.ScratchBytes, scratchBytes)
	}
	if pairs[0].Window.Bin > 1 { // a binned residual does not match the scan's pixels
		solutions[0].Residual.Data = nil
	}
	scored, err = Compare(ctx, setup, pairs, solutions)
	return o, scored, err
}

// ForVolume returns the parameters that a reconstruction was given, or else learns them from its held-out views.
func ForVolume(ctx context.Context, s settings.Settings, e engine.Engine, from *scan.Scan, p plan.Volume) (Outcome, error) {
	if p.Given != nil {
		return Given(p.Given), nil
	}
	setup := Setup{s, e, p.Training}
	pairs, said, err := Read(ctx, setup, []truth.Subject{{Scan: from}})
	if err != nil {
		return Outcome{}, err
	}
	o, err := Search(ctx, setup, pairs, s.Learn.Start, s.Learn.Tolerance)
	if err != nil {
		return o, err
	}
	o.Best.Solutions = nil // the volume needs their memory
	o.Remarks = slices.Concat(said.Warnings(), o.Remarks)
	*o.Parameters, err = e.Parameters(p.Penalty, o.Model.Lambda, settings.Only(p.Penalty.Names, o.Best.Parameters).Named)
	return o, err
}

// Slope evaluates the loss that [Learn] minimises, and its derivatives.
func Slope(ctx context.Context, setup Setup, subjects []truth.Subject, at solver.Parameters) (o Outcome, scored score.Score, _ error) {
	pairs, said, err := readWithFDK(ctx, setup, subjects)
	if err != nil {
		return o, scored, err
	}
	t, err := newTrainer(ctx, setup, pairs, "")
	if err != nil {
		return o, scored, err
	}
	defer t.close()
	slopes := learn.LambdaSlope
	if setup.Learn.Search == config.SearchLBFGS {
		slopes = learn.AllSlopes
	}
	began := time.Now()
	point, err := t.objective(ctx)(at, slopes)
	if err != nil {
		return o, scored, err
	}
	o = t.outcome(pairs, point, nil)
	o.Seconds = time.Since(began).Seconds()
	o.Remarks = slices.Concat(said, o.Remarks)
	if setup.Plan.Automatic {
		o.ReadBytes, err = t.first().ReadBytes()
		o.ReadBytes *= int64(o.Steps)
	}
	if err == nil && o.Best.Solutions != nil {
		scored, err = Compare(ctx, setup, pairs, o.Best.Solutions)
	}
	return o, scored, err
}

func readWithFDK(ctx context.Context, setup Setup, subjects []truth.Subject) ([]Pair, remark.List, error) {
	pairs, said, err := Read(ctx, setup, subjects)
	for i := 0; i < len(pairs) && err == nil; i++ {
		var overlay remark.List
		pairs[i], overlay, err = pairs[i].WithFDK(ctx)
		said.Add(overlay)
	}
	return pairs, setup.Tell(said), err
}

// WithFDK adds the pair's few-view FDK. It warns if the truth does not overlay that.
func (p Pair) WithFDK(ctx context.Context) (_ Pair, said remark.List, err error) {
	p.FDK, err = p.Subject.FDK(ctx, p.Window.Target, nil)
	if err == nil && p.Truth != nil && p.Subject.Truth.Separate {
		said.Warn(score.OverlayWarning(p.Subject.Origin(), p.Truth, p.FDK))
	}
	return p, said, err
}

// Compare scores each pair's solution. The errors are means, and the fit is that of the first pair.
func Compare(ctx context.Context, setup Setup, pairs []Pair, solutions []solver.Solution) (s score.Score, _ error) {
	var errors, fdkErrors []float64
	for i, p := range pairs {
		result := p.Window.Crop(&ct.Volume{Grid: p.Window.Padded, Data: solutions[i].Volume.Data})
		s.Comparisons = append(s.Comparisons, score.Comparison{Name: p.Subject.Raw.Name, Truth: p.Truth, FDK: p.FDK, Result: result})
		s.Solve = s.Then(score.Convergence(setup.Engine.Recipe, p.Data.Geometry, p.Window.Padded, solutions[i]))
		if p.Truth == nil {
			continue
		}
		if relative := (score.Sum{}).Plus(result, p.Truth).Relative(); relative != nil {
			errors = append(errors, *relative)
			fdkErrors = append(fdkErrors, *score.Sum{}.Plus(p.FDK, p.Truth).Relative())
		}
	}
	if len(errors) > 0 {
		s.Result = new(stat.Mean(errors, nil))
		s.FDK = new(stat.Mean(fdkErrors, nil))
	}
	first := pairs[0]
	s.Truth = first.Subject.Origin()
	s.Slab = new(first.Window.Target)
	fit, err := score.Fit(ctx, setup.Scan.Mend, setup.Engine.Recipe, first.Subject.Scan, first.Window, solutions[0])
	s.Solve = s.Then(fit)
	return s, err
}
