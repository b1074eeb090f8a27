package train

import (
	"context"
	"math"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/floats"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/device"
	"fewview/pipeline/internal/saved"
	"fewview/pipeline/internal/search"
	"fewview/pipeline/internal/solver"
)

// Setup is what a [Trainer] is made from.
type Setup struct {
	Runtime *xla.Runtime
	Config  config.Config
	Device  device.Options
	Pairs   []Pair
	// Method is nil for a search that takes no gradient.
	Method solver.Method
	// HeldOut scores on views kept from the solver, not against the truth.
	HeldOut bool
	// Saved keeps finished evaluations.
	Saved saved.Folder
	// Progress is told of the steps of each evaluation, and Done of its result.
	Progress func(weights []float64, done, total int)
	Done     func(search.Point)
}

// A Trainer is the mean loss over some pairs. Close it when done.
type Trainer struct {
	Setup
	// TapeBytes is the most that a tape has held.
	TapeBytes int64

	problems []problem
	key      saved.Key
	// best is the evaluation with the lowest loss so far, kept so as not to solve again.
	best struct {
		point     search.Point
		solutions []solver.Solution
	}
}

type problem struct {
	*solver.Solver
	loss solver.Loss // nil if there is nothing to score against
	// share is the part of the views that the solver sees. The best λ is about
	// in proportion to the views, so the solver gets this share of λ.
	share float64
}

// New puts every pair on the device.
func New(ctx context.Context, setup Setup) (*Trainer, error) {
	t := &Trainer{Setup: setup}
	var settings []solver.Identity
	var data [][]float32
	for _, pair := range setup.Pairs {
		if err := t.add(ctx, pair); err != nil {
			t.Close()
			return nil, err
		}
		settings = append(settings, solver.Identify(setup.Config, setup.Runtime, pair.Data.Geometry, pair.Window.Padded))
		if data = append(data, pair.Data.Data); pair.Truth != nil {
			data = append(data, pair.Truth.Data, pair.Mask.Data)
		}
	}
	var err error
	if t.key, err = saved.NewKey(struct {
		Problems []solver.Identity
		Learn    config.Search
		Gradient string
		HeldOut  bool
	}{settings, setup.Config.Learn.Search, solver.Describe(setup.Config.Gradient), setup.HeldOut}, data...); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (t *Trainer) add(ctx context.Context, pair Pair) (err error) {
	seen := pair.Data
	var held *ct.Projections
	if t.HeldOut {
		if seen, held, err = pair.split(); err != nil {
			return err
		}
	}
	p := problem{share: float64(len(seen.Geometry.Angles)) / float64(len(pair.Data.Geometry.Angles))}
	if p.Solver, err = solver.New(ctx, t.Runtime, solver.Problem{Data: seen, Grid: pair.Window.Padded, Config: t.Config, Device: t.Device}); err != nil {
		return err
	}
	if t.HeldOut {
		p.loss, err = p.HeldOutLoss(held)
	} else if pair.Truth != nil {
		p.loss, err = p.TruthLoss(pair.Window.Embed(pair.Truth), pair.Window.Embed(pair.Mask))
	}
	t.problems = append(t.problems, p)
	return err
}

// Close frees the device.
func (t *Trainer) Close() {
	for _, p := range t.problems {
		p.Close()
	}
}

// Solver returns the solver of the first pair.
func (t *Trainer) Solver() *solver.Solver { return t.problems[0].Solver }

// Typical is the order of magnitude of a useful λ.
func (t *Trainer) Typical() float64 {
	logs := 0.0
	for _, p := range t.problems {
		logs += math.Log(p.TypicalLambda() / p.share)
	}
	return math.Exp(logs / float64(len(t.problems)))
}

// Objective evaluates the mean loss, or recalls it from an interrupted run.
func (t *Trainer) Objective(ctx context.Context) search.Objective {
	return func(weights []float64, slopes int) (search.Point, error) {
		key, err := saved.NewKey(struct {
			Problem saved.Key
			Weights []float64
			Slopes  int
		}{t.key, weights, slopes})
		if err != nil {
			return search.Point{}, err
		}
		point, found := saved.Get[search.Point](t.Saved, key)
		if !found || len(point.Slopes) != slopes || !slices.Equal(point.Weights, weights) {
			if point, err = t.evaluate(ctx, weights, slopes); err != nil {
				return point, err
			}
			err = saved.Put(t.Saved, key, point)
		}
		t.Done(point)
		return point, err
	}
}

func (t *Trainer) evaluate(ctx context.Context, weights []float64, slopes int) (search.Point, error) {
	point, count := search.Point{Weights: weights}, float64(len(t.problems))
	steps, done := t.Config.Solver.Iterations, 0
	if slopes > 0 {
		point.Slopes, steps = make([]float64, slopes), t.Method.Steps(steps, slopes)
	}
	var solutions []solver.Solution
	for _, p := range t.problems {
		debug.FreeOSMemory() // the plan has no room for spent volumes, which the collector would let pile up
		p.OnStep = func() { done++; t.Progress(weights, done, steps*len(t.problems)) }
		own := slices.Clone(weights)
		own[0] *= p.share
		e, err := p.evaluate(ctx, t.Method, own, slopes)
		if err != nil {
			return point, err
		}
		if slopes > 0 {
			e.Slopes[0] *= p.share
			floats.AddScaled(point.Slopes, 1/count, e.Slopes)
		}
		if t.Method == nil {
			misfit, roughness, err := p.Terms(e.Volume, own)
			if err != nil {
				return point, err
			}
			point.Misfit, point.Roughness = math.Hypot(point.Misfit, misfit), point.Roughness+roughness
		}
		point.Loss, t.TapeBytes, solutions = point.Loss+e.Loss/count, max(t.TapeBytes, e.TapeBytes), append(solutions, e.Solution)
	}
	if t.best.solutions == nil || point.Loss <= t.best.point.Loss {
		t.best.point, t.best.solutions = point, solutions
	}
	return point, nil
}

func (p problem) evaluate(ctx context.Context, m solver.Method, w solver.Weights, slopes int) (e solver.Evaluation, err error) {
	if p.loss == nil {
		e.Solution, err = p.Solve(ctx, w)
		return e, err
	}
	return p.Evaluate(ctx, m, p.loss, w, slopes)
}

// InHand returns each pair's reconstruction from all its views at some weights,
// or nil if that would take another solve.
func (t *Trainer) InHand(weights []float64) []solver.Solution {
	if t.HeldOut || !slices.Equal(weights, t.best.point.Weights) {
		return nil
	}
	return t.best.solutions
}
