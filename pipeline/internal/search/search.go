// Package search looks for the weights that minimise a loss. Each search sees
// the solver only as an [Objective], and says why it stopped.
package search

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

// Point is the loss at some weights: λ, and then the regularizer's parameters.
type Point struct {
	Weights []float64 `json:"weights"`
	Loss    float64   `json:"loss"`
	// Slopes are the derivatives by the leading weights.
	Slopes []float64 `json:"slopes,omitempty"`
	// Misfit is ‖Au − v‖ and Roughness g(Lu), for the rules that need no loss.
	Misfit    float64 `json:"misfit,omitempty"`
	Roughness float64 `json:"roughness,omitempty"`
}

func (p Point) logLambda() float64 { return math.Log(p.Weights[0]) }

// logSlope is the derivative by log λ.
func (p Point) logSlope() float64 { return p.Weights[0] * p.Slopes[0] }

// An Objective solves at some weights, and gives so many slopes.
type Objective func(weights []float64, slopes int) (Point, error)

// Reason says why a search stopped.
type Reason string

// The reasons.
const (
	Converged Reason = "converged"
	// MaxSolves: the budget ran out, and the result is the best point seen.
	MaxSolves Reason = "max_solves"
	// LowerLimit: the result still improved as λ fell to where it does nothing.
	LowerLimit Reason = "lower_limit"
	// Saturated: it still improved as λ rose to where the inner steps clip no
	// dual, and more λ does nothing.
	Saturated Reason = "saturated"
	// Stalled: no step along the gradient lowered the loss.
	Stalled Reason = "stalled"
	// Corner: the sweep is done, and this is where the L-curve bends most.
	Corner Reason = "corner"
)

// Settings are common to all searches.
type Settings struct {
	// Start is the first point, and Typical the order of magnitude of a useful λ.
	Start   []float64
	Typical float64
	// Tolerance is how closely the log of a weight should be known.
	Tolerance float64
	MaxSolves int
}

// Result is where a search ended.
type Result struct {
	Best   Point
	Reason Reason
	// History lists every evaluation in order.
	History []Point
}

// A Search minimises an objective.
type Search func(Objective, Settings) (Result, error)

// Far from the typical λ, in either direction, nothing changes any more.
const limitFactor = 1e4

var errBudget = errors.New("no solves left")

// A run counts and records one search's evaluations.
type run struct {
	Settings
	objective Objective
	history   []Point
}

func (r *run) evaluate(weights []float64, slopes int) (Point, error) {
	if len(r.history) >= r.MaxSolves {
		return Point{}, errBudget
	}
	p, err := r.objective(slices.Clone(weights), slopes)
	if err == nil {
		r.history = append(r.history, p)
	}
	return p, err
}

// at evaluates at one λ, with the other weights as they started.
func (r *run) at(lambda float64, slopes int) (Point, error) {
	return r.evaluate(append([]float64{lambda}, r.Start[1:]...), slopes)
}

func (r *run) lowest() Point {
	return slices.MinFunc(r.history, func(a, b Point) int { return cmp.Compare(a.Loss, b.Loss) })
}

// finish ends a search at the lowest loss seen.
func (r *run) finish(reason Reason, err error) (Result, error) {
	if errors.Is(err, errBudget) {
		reason, err = MaxSolves, nil
	}
	if err != nil {
		return Result{}, err
	}
	return Result{r.lowest(), reason, r.history}, nil
}
