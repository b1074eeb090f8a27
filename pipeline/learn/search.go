// Package learn searches for the parameters at which a solver does best.
//
// A [Search] sees the solver only as an [Objective], and says why it stopped.
// [Mean] makes the objective from training pairs:
//
//	objective := learn.Mean(ctx, solver.Forward{}, learn.Pair{Solver: s, Loss: solver.Truth(volume)})
//	found, err := learn.Bracket(objective, learn.Settings{Typical: typical, Tolerance: 0.05, MaxSolves: 20})
package learn

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/solver"
)

// Point is the loss at some parameters.
type Point struct {
	solver.Parameters
	Loss float64
	// Slopes is nil unless some were asked for.
	Slopes *solver.Parameters
	// Misfit is ‖Au − v‖ and Roughness g(Lu), for the searches that need no loss.
	Misfit, Roughness float64
	// Solutions has one for each training pair. A search keeps them only for its lowest loss.
	Solutions []solver.Solution
	// TapeBytes is the most that a tape held.
	TapeBytes int64
}

func (p Point) logLambda() float64 { return math.Log(p.Lambda) }

// logSlope is the derivative by log λ.
func (p Point) logSlope() float64 { return p.Lambda * p.Slopes.Lambda }

// Slopes says which derivatives a search asks for.
type Slopes int

// The choices.
const (
	NoSlopes Slopes = iota
	LambdaSlope
	// AllSlopes adds one for each named parameter that is given.
	AllSlopes
)

// An Objective solves at some parameters.
type Objective func(p solver.Parameters, slopes Slopes) (Point, error)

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
	// Start is the first point. If its λ is zero, that is Typical.
	Start solver.Parameters
	// Typical is the order of magnitude of a useful λ; see [solver.Solver.TypicalLambda].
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

// A trail counts and records one search's evaluations.
type trail struct {
	Settings
	objective Objective
	history   []Point
}

func newTrail(objective Objective, settings Settings) *trail {
	settings.Start.Lambda = cmp.Or(settings.Start.Lambda, settings.Typical)
	return &trail{Settings: settings, objective: objective}
}

func (r *trail) evaluate(at solver.Parameters, slopes Slopes) (Point, error) {
	if !(r.Typical > 0 && r.Start.Lambda > 0 && r.Tolerance > 0 && r.MaxSolves > 0) {
		return Point{}, ct.InputErrorf("a search needs a positive Typical, Tolerance and MaxSolves, and a start that is not negative; it has %+v", r.Settings)
	}
	if len(r.history) >= r.MaxSolves {
		return Point{}, errBudget
	}
	p, err := r.objective(at, slopes)
	if err != nil {
		return p, err
	}
	r.history = append(r.history, p)
	lowest := r.lowest().Loss
	for i := range r.history {
		if r.history[i].Loss > lowest || p.Loss == lowest && i < len(r.history)-1 {
			r.history[i].Solutions = nil
		}
	}
	p.Solutions = nil
	return p, nil
}

// at evaluates at one λ, with the other parameters as they started.
func (r *trail) at(lambda float64, slopes Slopes) (Point, error) {
	return r.evaluate(solver.Parameters{Lambda: lambda, Named: r.Start.Named}, slopes)
}

func (r *trail) lowest() Point {
	return slices.MinFunc(r.history, func(a, b Point) int { return cmp.Compare(a.Loss, b.Loss) })
}

// finish ends a search at the lowest loss seen.
func (r *trail) finish(reason Reason, err error) (Result, error) {
	if errors.Is(err, errBudget) {
		reason, err = MaxSolves, nil
	}
	if err != nil {
		return Result{}, err
	}
	return Result{r.lowest(), reason, r.history}, nil
}
