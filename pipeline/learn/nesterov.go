package learn

import (
	"math"

	"fewview/graph"
)

// Nesterov is the paper's Algorithm 1: accelerated gradient descent in λ itself,
// with the step halved until Armijo's condition holds. It is here to compare
// with. It takes many more solves than [Bracket], and cannot leave a flat start.
func Nesterov(objective Objective, settings Settings) (Result, error) {
	s := newSearcher(objective, settings)
	return s.finish(s.nesterov())
}

func (s *searcher) nesterov() (Reason, error) {
	lambda := s.Start.Lambda
	ahead := s.Start.Lambda
	step := 0.0
	for _, momentum := range graph.Momenta(max(s.MaxSolves, 1)) {
		p, err := s.at(ahead, LambdaSlope)
		if err != nil {
			return "", err
		}
		if s.flat(p) {
			return Saturated, nil
		}
		if step == 0 { // the paper leaves the first step open: this one would double λ or zero it
			step = ahead / math.Abs(p.Slopes.Lambda)
		}
		var next float64
		if next, step, err = s.armijo(p, step); err != nil {
			return "", err
		}
		// A short step may still be far from the minimum, so ask for a tenth of the tolerance.
		if moved := max(math.Abs(next-lambda), math.Abs(next-ahead)); moved < s.Tolerance/10*next {
			return Converged, nil
		}
		lambda, ahead = next, max(next+momentum*(next-lambda), next/2)
	}
	return MaxSolves, nil
}

func (s *searcher) armijo(from Point, step float64) (lambda, accepted float64, err error) {
	const sufficient = 1e-4
	slope := from.Slopes.Lambda
	for ; ; step /= 2 {
		lambda = from.Lambda - step*slope
		if lambda <= 1e-6*from.Lambda {
			continue
		}
		trial, err := s.at(lambda, NoSlopes)
		if err != nil || trial.Loss <= from.Loss-sufficient*step*slope*slope {
			return lambda, step, err
		}
	}
}
