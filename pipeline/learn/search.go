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
	// Solutions has one for each training pair. To save memory, a search keeps only those of its best point.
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
	// LowerLimit: the result kept improving until λ was too small to have any effect.
	LowerLimit Reason = "lower_limit"
	// Saturated: the result kept improving until λ was so large that the inner steps
	// clip no dual variable. A larger λ then changes nothing.
	Saturated Reason = "saturated"
	// Stalled: no step along the gradient lowered the loss.
	Stalled Reason = "stalled"
	// Corner: this is where the L-curve bends most.
	Corner Reason = "corner"
)

// Settings are common to all searches.
type Settings struct {
	// Start is the first point. If its λ is zero, that is Typical.
	Start solver.Parameters
	// Typical is the order of magnitude of a useful λ; see [solver.Solver.TypicalLambda].
	Typical float64
	// Tolerance is the accuracy wanted in the log of each parameter: 0.05 is about 5%.
	Tolerance float64
	MaxSolves int
	// Interpolate lets [Bracket] end on a λ that it knows well enough, without a solve there.
	// The best point then has that λ, and the loss and slopes of the best one evaluated.
	Interpolate bool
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

// limitFactor bounds a search. This far from the typical λ, either way, the solution no longer changes.
const limitFactor = 1e4

var errMaxSolves = errors.New("no solves left")

// A searcher counts and records one search's evaluations.
type searcher struct {
	Settings
	objective Objective
	history   []Point
}

func newSearcher(objective Objective, settings Settings) *searcher {
	settings.Start.Lambda = cmp.Or(settings.Start.Lambda, settings.Typical)
	return &searcher{Settings: settings, objective: objective}
}

func (s *searcher) evaluate(at solver.Parameters, slopes Slopes) (Point, error) {
	if !(s.Typical > 0 && s.Start.Lambda > 0 && s.Tolerance > 0 && s.MaxSolves > 0) {
		return Point{}, ct.InputErrorf("a search needs a positive Typical, Tolerance and MaxSolves, and a start that is not negative; it has %+v", s.Settings)
	}
	if len(s.history) >= s.MaxSolves {
		return Point{}, errMaxSolves
	}
	p, err := s.objective(at, slopes)
	if err != nil {
		return p, err
	}
	s.history = append(s.history, p)
	lowest := s.lowest().Loss
	for i := range s.history {
		if s.history[i].Loss > lowest || p.Loss == lowest && i < len(s.history)-1 {
			s.history[i].Solutions = nil
		}
	}
	p.Solutions = nil
	return p, nil
}

// at evaluates at one λ, with the other parameters as they started.
func (s *searcher) at(lambda float64, slopes Slopes) (Point, error) {
	return s.evaluate(solver.Parameters{Lambda: lambda, Named: s.Start.Named}, slopes)
}

func (s *searcher) lowest() Point {
	return slices.MinFunc(s.history, func(a, b Point) int { return cmp.Compare(a.Loss, b.Loss) })
}

// finish ends a search at the lowest loss seen.
func (s *searcher) finish(reason Reason, err error) (Result, error) {
	if errors.Is(err, errMaxSolves) {
		reason, err = MaxSolves, nil
	}
	if err != nil {
		return Result{}, err
	}
	return Result{s.lowest(), reason, s.history}, nil
}
