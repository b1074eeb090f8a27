package search

import (
	"math"

	"fewview/graph"
)

// Nesterov is the paper's Algorithm 1: accelerated gradient descent in λ itself,
// with the step halved until Armijo's condition holds. It is here to compare
// with. It takes many more solves than [Bracket], and cannot leave a flat start.
func Nesterov(objective Objective, settings Settings) (Result, error) {
	r := &run{Settings: settings, objective: objective}
	return r.finish(r.nesterov())
}

func (r *run) nesterov() (Reason, error) {
	lambda, ahead, step := r.Start[0], r.Start[0], 0.0
	for _, momentum := range graph.Momenta(r.MaxSolves) {
		p, err := r.at(ahead, 1)
		if err != nil {
			return "", err
		}
		if r.flat(p) {
			return Saturated, nil
		}
		if step == 0 { // the paper leaves the first step open: this one would double λ or zero it
			step = ahead / math.Abs(p.Slopes[0])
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

func (r *run) armijo(from Point, step float64) (lambda, accepted float64, err error) {
	const sufficient = 1e-4
	slope := from.Slopes[0]
	for ; ; step /= 2 {
		if lambda = from.Weights[0] - step*slope; lambda <= 1e-6*from.Weights[0] {
			continue
		}
		trial, err := r.at(lambda, 0)
		if err != nil || trial.Loss <= from.Loss-sufficient*step*slope*slope {
			return lambda, step, err
		}
	}
}
