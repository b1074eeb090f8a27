package train

import (
	"context"
	"math"
	"slices"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/window"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

// An Outcome is what learning found, or the parameters that made it needless.
type Outcome struct {
	// Parameters are for the scan's own voxels, and Best is the evaluation that they come from.
	Parameters *solver.Parameters
	Best       learn.Point
	History    []learn.Point
	Model      *config.Model
	// LossKind is empty where the evaluations have no loss.
	LossKind   config.Loss
	StopReason learn.Reason
	// The rest are as in pipeline's Result.
	Solves, CoarseSolves, Steps, InnerSteps int
	TapeBytes                               *int64
	ReadBytes, ScratchBytes                 int64
	Seconds                                 float64
	Remarks                                 remark.List
}

// Given is the outcome of a job that needs no search. p may be nil.
func Given(p *solver.Parameters) Outcome {
	if p == nil {
		return Outcome{}
	}
	return Outcome{Parameters: p, Best: learn.Point{Parameters: *p}}
}

// Search learns a model. Its best point has solutions only if they are of all the views, as they were measured.
func Search(ctx context.Context, setup Setup, pairs []Pair, start config.Auto[float64], tolerance float64) (Outcome, error) {
	for _, pair := range pairs {
		if IsZero(pair.Data.Data) || !setup.Plan.HeldOut && pair.Truth != nil && IsZero(pair.Truth.Data) {
			return Outcome{}, ct.InputErrorf("%s: the scan or its truth is zero everywhere in the slices to learn on; check that the part is in view, or learn on more slices (learn.slices)", pair.Subject.Raw.Name)
		}
	}
	began := time.Now()
	lambda, coarseSolves, err := firstLambda(ctx, setup, pairs, start, tolerance)
	if err != nil {
		return Outcome{}, err
	}
	defer host.Trim()
	t, err := newTrainer(ctx, setup, pairs, "")
	if err != nil {
		return Outcome{}, err
	}
	defer t.close()
	found, err := t.minimise(ctx, searchOf(setup.Learn, pairs), lambda, tolerance)
	if err != nil {
		return Outcome{}, err
	}
	o := t.outcome(pairs, found.Best, found.History)
	o.CoarseSolves = coarseSolves
	o.Seconds = time.Since(began).Seconds()
	o.StopReason = found.Reason
	o.Remarks.Warn(stopWarnings[found.Reason])
	if bin := pairs[0].Window.Bin; bin > 1 {
		o.Parameters.Lambda *= math.Pow(refinement, math.Log2(float64(bin)))
	}
	o.Model = newModel(setup, pairs[0], o, t.first().Beta())
	for _, pair := range pairs {
		s := pair.Subject
		o.Model.TrainedOn = append(o.Model.TrainedOn, s.Raw.Name)
		if len(s.Geometry.Angles) != o.Model.Views || !settings.Near(s.Full.Voxel, o.Model.VoxelMM) {
			o.Remarks.Warnf("%s and %s differ in their number of views or their voxel size, but get the same λ; the model records the values of the first", o.Model.TrainedOn[0], s.Raw.Name)
		}
	}
	setup.Tell(o.Remarks)
	return o, nil
}

// firstLambda returns the λ to start from: the given one, or else the result of a
// search on binned views if that saves time. Zero stands for the typical λ.
func firstLambda(ctx context.Context, setup Setup, pairs []Pair, start config.Auto[float64], tolerance float64) (lambda float64, solves int, _ error) {
	if lambda, given := start.Get(); given || setup.Plan.Method == nil || setup.Learn.Search == config.SearchNesterov {
		return lambda, 0, nil
	}
	coarse := coarsen(pairs, setup.Algorithm().Learning.CoarseStartVoxels)
	if coarse == nil {
		return 0, 0, nil
	}
	t, err := newTrainer(ctx, setup, coarse, "binned, ")
	if err != nil {
		return 0, 0, err
	}
	defer t.close()
	found, err := t.minimise(ctx, learn.Bracket, 0, 4*tolerance)
	if found.Reason == learn.Converged {
		lambda = found.Best.Lambda * refinement
	}
	return lambda, len(found.History), err
}

func (t *trainer) minimise(ctx context.Context, search learn.Search, lambda, tolerance float64) (learn.Result, error) {
	start, err := t.Engine.Parameters(t.Plan.Penalty, lambda, t.Regularizer.Parameters)
	if err != nil {
		return learn.Result{}, err
	}
	return search(t.objective(ctx), learn.Settings{
		Start: settings.Only(t.first().Names(), start), Typical: t.typical, Tolerance: tolerance, MaxSolves: t.Learn.MaxSolves,
		Interpolate: t.heldOut(), // whose solutions are never shown
	})
}

// outcome describes the chosen evaluation, and the largest tape of all of them.
func (t *trainer) outcome(pairs []Pair, chosen learn.Point, history []learn.Point) Outcome {
	o := Outcome{Parameters: new(chosen.Parameters), Best: chosen, Solves: max(len(history), 1), Steps: t.first().Steps(), ScratchBytes: t.first().ScratchBytes()}
	tapeBytes := chosen.TapeBytes
	for _, p := range history {
		tapeBytes = max(tapeBytes, p.TapeBytes)
		p.Solutions = nil // the history lasts as long as the job, and no plan has room for them
		o.History = append(o.History, p)
	}
	switch {
	case t.heldOut():
		o.LossKind = config.LossHeldOut
		o.Best.Solutions = nil
	case t.porous:
		o.LossKind = config.LossPores
	case t.Plan.Method != nil || !slices.ContainsFunc(pairs, func(p Pair) bool { return p.Truth == nil }):
		o.LossKind = config.LossTruth
	}
	if t.Learn.Loss == config.LossPores && !t.porous {
		o.Remarks.Warn("learn.loss: pores was not used; it needs a truth, a search that takes gradients, and solid material that has room for virtual pores")
	}
	if t.Plan.Method != nil {
		o.InnerSteps = o.Steps * t.Solver.InnerIterations
		o.TapeBytes = &tapeBytes
	}
	return o
}

func searchOf(c config.Learn, pairs []Pair) learn.Search {
	switch c.Search {
	case config.SearchNesterov:
		return learn.Nesterov
	case config.SearchLBFGS:
		return learn.LBFGS
	case config.SearchLCurve:
		return learn.LCurve
	case config.SearchDiscrepancy:
		noise := 0.0
		for _, pair := range pairs {
			norm := pair.noiseNorm()
			if sigma, ok := c.Noise.Get(); ok {
				norm = sigma * math.Sqrt(float64(len(pair.Data.Data)))
			}
			noise = math.Hypot(noise, norm)
		}
		return learn.Discrepancy(noise)
	default:
		return learn.Bracket
	}
}

var stopWarnings = map[learn.Reason]string{
	learn.MaxSolves:  "the search used up learn.max_solves before it converged, so λ is only the best value that it tried; raise learn.max_solves",
	learn.LowerLimit: "the search ended at a λ so small that it has no effect; the scan may have enough views for FDK, or the truth may be as noisy as the scan",
	learn.Saturated:  "the search ended at a λ so large that raising it no longer changes the result; check the truth and learn.start",
}

// IsZero reports whether every value is zero.
func IsZero(values []float32) bool {
	return !slices.ContainsFunc(values, func(v float32) bool { return v != 0 })
}

// newModel records a search's result with everything that it depends on.
func newModel(setup Setup, first Pair, o Outcome, beta float64) *config.Model {
	s, solved := first.Subject, first.Window.Padded
	m := config.NewModel()
	m.Lambda = o.Parameters.Lambda
	m.Parameters = o.Parameters.Named
	m.Loss = o.Best.Loss
	m.StopReason = string(o.StopReason)
	m.Regularizer = setup.Engine.Regularizer
	m.DataTerm = setup.Engine.DataTerm
	m.Support = setup.Grid.Support
	m.Solver = setup.Engine.Steps(s.Geometry, solved)
	m.Beta = beta
	m.SolvedSize = max(solved.NX, solved.NY)
	m.Views = len(s.Geometry.Angles)
	m.Beam = string(s.Geometry.Beam)
	m.BeamHardening = s.BeamHardening
	m.VoxelMM = s.Full.Voxel
	m.PixelMM = s.Pixel()
	m.Dimensions = window.Dimensions(s.Geometry)
	m.Size = s.Full.NX
	return &m
}
