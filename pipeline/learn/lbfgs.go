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
	s := newSearcher(all, settings)
	reason, err := s.bracket()
	if err != nil || reason != Converged || len(s.Start.Named) == 0 {
		return s.finish(reason, err)
	}
	return s.finish(s.lbfgs(s.lowest()))
}

func (s *searcher) lbfgs(start Point) (Reason, error) {
	// x is the log of each parameter over its start, λ first. Losses are divided by the start's.
	names := slices.Sorted(maps.Keys(start.Named))
	last := start
	lastX := make([]float64, 1+len(names))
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
		p, err := s.evaluate(moved, AllSlopes)
		if err != nil {
			failure = err
			return last
		}
		last, lastX = p, slices.Clone(x)
		return p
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
	// The typical second derivative of the relative loss by the log of a parameter.
	const curvature = 0.1
	_, err := optimize.Minimize(problem, slices.Clone(lastX), &optimize.Settings{
		GradientThreshold: curvature * s.Tolerance,
		Converger:         &optimize.FunctionConverge{Absolute: curvature * s.Tolerance * s.Tolerance, Iterations: 2},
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
