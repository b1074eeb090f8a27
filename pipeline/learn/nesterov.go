package learn

import (
	"math"

	"fewview/graph"
)

// Nesterov is the paper's Algorithm 1: accelerated gradient descent in λ itself,
// with the step halved until Armijo's condition holds. It is here to compare
// with. It takes many more solves than [Bracket], and cannot leave a flat start.
func Nesterov(objective Objective, settings Settings) (Result, error) {
	r := newTrail(objective, settings)
	return r.finish(r.nesterov())
}

func (r *trail) nesterov() (Reason, error) {
	lambda, ahead, step := r.Start.Lambda, r.Start.Lambda, 0.0
	for _, momentum := range graph.Momenta(max(r.MaxSolves, 1)) {
		p, err := r.at(ahead, LambdaSlope)
		if err != nil {
			return "", err
		}
		if r.flat(p) {
			return Saturated, nil
		}
		if step == 0 { // the paper leaves the first step open: this one would double λ or zero it
			step = ahead / math.Abs(p.Slopes.Lambda)
		}
		var next float64
		if next, step, err = r.armijo(p, step); err != nil {
			return "", err
		}
		// A step says little of the distance left, so it must be well under the tolerance.
		if moved := max(math.Abs(next-lambda), math.Abs(next-ahead)); moved < r.Tolerance/10*next {
			return Converged, nil
		}
		lambda, ahead = next, max(next+momentum*(next-lambda), next/2)
	}
	return MaxSolves, nil
}

func (r *trail) armijo(from Point, step float64) (lambda, accepted float64, err error) {
	const sufficient = 1e-4
	slope := from.Slopes.Lambda
	for ; ; step /= 2 {
		if lambda = from.Lambda - step*slope; lambda <= 1e-6*from.Lambda {
			continue
		}
		trial, err := r.at(lambda, NoSlopes)
		if err != nil || trial.Loss <= from.Loss-sufficient*step*slope*slope {
			return lambda, step, err
		}
	}
}
