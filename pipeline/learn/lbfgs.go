package learn

import (
	"errors"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/optimize"

	"fewview/pipeline/solver"
)

// LBFGS learns λ and the start's named parameters, in log space. It starts where [Bracket] leaves λ,
// since a quasi-Newton method cannot tell a flat side from a minimum.
func LBFGS(objective Objective, settings Settings) (Result, error) {
	// Reverse mode gives every slope for the price of one.
	all := func(p solver.Parameters, _ Slopes) (Point, error) { return objective(p, AllSlopes) }
	r := newTrail(all, settings)
	reason, err := r.bracket()
	if err != nil || reason != Converged || len(r.Start.Named) == 0 {
		return r.finish(reason, err)
	}
	return r.finish(r.lbfgs(r.lowest()))
}

func (r *trail) lbfgs(start Point) (Reason, error) {
	// x is the log of each parameter over its start, λ first. Losses count in the start's.
	names := slices.Sorted(maps.Keys(start.Named))
	last, lastX := start, make([]float64, 1+len(names))
	var failure error
	at := func(x []float64) Point {
		if slices.Equal(x, lastX) || failure != nil {
			return last
		}
		factor := func(i int) float64 { return min(max(math.Exp(x[i]), 1/limitFactor), limitFactor) }
		moved := solver.Parameters{Lambda: start.Lambda * factor(0), Named: map[string]float64{}}
		for i, name := range names {
			moved.Named[name] = start.Named[name] * factor(1+i)
		}
		var p Point
		if p, failure = r.evaluate(moved, AllSlopes); failure == nil {
			last, lastX = p, slices.Clone(x)
		}
		return last
	}
	problem := optimize.Problem{
		Func: func(x []float64) float64 { return at(x).Loss / start.Loss },
		Grad: func(gradient, x []float64) {
			p := at(x)
			gradient[0] = p.logSlope() / start.Loss
			for i, name := range names {
				gradient[1+i] = p.Named[name] * p.Slopes.Named[name] / start.Loss
			}
		},
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, failure },
	}
	// A loss curves by about a tenth of itself per unit of log weight, squared.
	const curvature = 0.1
	_, err := optimize.Minimize(problem, slices.Clone(lastX), &optimize.Settings{
		GradientThreshold: curvature * r.Tolerance,
		Converger:         &optimize.FunctionConverge{Absolute: curvature * r.Tolerance * r.Tolerance, Iterations: 2},
	}, &optimize.LBFGS{Linesearcher: &optimize.MoreThuente{CurvatureFactor: 0.9, StepTolerance: 0.1}})
	switch {
	case failure != nil:
		return "", failure
	case errors.Is(err, optimize.ErrLinesearcherFailure), errors.Is(err, optimize.ErrNoProgress), errors.Is(err, optimize.ErrLinesearcherBound):
		return Stalled, nil
	default:
		return Converged, err
	}
}
