package search

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/optimize"
)

// LBFGS learns every weight, in log space. It starts where [Bracket] leaves λ,
// since a quasi-Newton method cannot tell a flat side from a minimum.
func LBFGS(objective Objective, settings Settings) (Result, error) {
	// Reverse mode gives every slope for the price of one.
	all := func(weights []float64, _ int) (Point, error) { return objective(weights, len(weights)) }
	r := &run{Settings: settings, objective: all}
	reason, err := r.bracket()
	if err != nil || reason != Converged || len(r.Start) == 1 {
		return r.finish(reason, err)
	}
	return r.finish(r.lbfgs(r.lowest()))
}

func (r *run) lbfgs(start Point) (Reason, error) {
	last, lastX := start, make([]float64, len(start.Weights))
	var failure error
	// x is the log of each weight over its start. Losses count in the start's.
	at := func(x []float64) Point {
		if !slices.Equal(x, lastX) && failure == nil {
			weights := slices.Clone(start.Weights)
			for i := range weights {
				weights[i] *= min(max(math.Exp(x[i]), 1/limitFactor), limitFactor)
			}
			var p Point
			if p, failure = r.evaluate(weights, len(weights)); failure == nil {
				last, lastX = p, slices.Clone(x)
			}
		}
		return last
	}
	problem := optimize.Problem{
		Func: func(x []float64) float64 { return at(x).Loss / start.Loss },
		Grad: func(gradient, x []float64) {
			p := at(x)
			for i := range gradient {
				gradient[i] = p.Weights[i] * p.Slopes[i] / start.Loss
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
