package settings

import (
	"maps"
	"runtime"
	"slices"
	"strings"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/settings/algorithm"
	"fewview/pipeline/internal/window"
	"fewview/pipeline/solver"
)

// A Recipe is how a job solves, once its scans have been seen.
type Recipe struct {
	Solver      config.Solver
	DataTerm    config.DataTerm
	Regularizer string
	Projector   config.Projector
	Threads     int
	CoarseStart config.CoarseStart
}

// RecipeOf takes a configuration that names its algorithm and its data term.
func RecipeOf(c config.Config) Recipe {
	r := Recipe{c.Solver, c.DataTerm, c.Regularizer.Kind, c.Projector, c.Threads.Or(runtime.GOMAXPROCS(0)), c.Grid.CoarseStart}
	if r.CoarseStart == config.CoarseStartAuto && c.Solver.Iterations != 0 {
		r.CoarseStart = config.CoarseStartNever
	}
	return r
}

// Recipe makes the choices that depend on the scans. starved says that some of their rays hold few photons.
func (s Settings) Recipe(first window.Layout, starved bool) (r Recipe, said remark.List) {
	r = RecipeOf(s.Config)
	if m := s.Learned; m != nil && s.Solver.Iterations == m.Solver.Iterations { // the user has not fixed them
		r.CoarseStart = s.Grid.CoarseStart
	}
	if s.Command == Gradient && r.CoarseStart == config.CoarseStartAuto { // so that every method differentiates the same steps
		r = r.FromZero()
	}
	_, lambdaGiven := s.Lambda.Get()
	switch m := s.Learned; {
	case r.DataTerm != config.DataTermAuto:
	case m != nil && m.DataTerm != config.DataTermAuto:
		r.DataTerm = m.DataTerm
	case m == nil && !lambdaGiven && starved: // a given λ is taken to be for least squares, since the weighted term needs another
		r.DataTerm = config.DataTermWeighted
	default:
		r.DataTerm = config.DataTermLeastSquares
	}
	if s.Command != Doctor {
		said.Note(algorithm.Note(s.Solver, s.Learned))
	}
	if s.Command == Reconstruct && needsMoreSteps(s, first) {
		said.Logf("this job has fewer views per voxel of width than the model was learned with, so the number of solver steps is chosen again")
		r.Solver.Iterations = 0
		r.Solver.FirstTau = config.Auto[float64]{}
		r.Solver.LastTau = config.Auto[float64]{}
	}
	return r, said
}

// Algorithm is the chosen one.
func (r Recipe) Algorithm() algorithm.Kind { return algorithm.Of(r.Solver) }

// Problem describes some views of a grid to the algorithm.
func (r Recipe) Problem(geometry ct.Geometry, grid ct.Grid) algorithm.Problem {
	return algorithm.Problem{Geometry: geometry, Grid: grid, Weighted: r.DataTerm == config.DataTermWeighted, Threads: r.Threads, CoarseStart: r.CoarseStart}
}

// Steps returns the solver's settings for some views of a grid, with nothing left to choose.
func (r Recipe) Steps(geometry ct.Geometry, grid ct.Grid) config.Solver {
	return r.Algorithm().Complete(r.Solver, r.Problem(geometry, grid))
}

// FineSteps gives the fewest steps that follow the coarse start of a solve that may settle, or zero if it has none.
func (r Recipe) FineSteps(geometry ct.Geometry, grid ct.Grid, facts penalty.Facts) int {
	if kind := r.Algorithm(); kind.FineSteps != nil && facts.OnFaces {
		p := r.Problem(geometry, grid)
		p.Settle = true
		return kind.FineSteps(r.Steps(geometry, grid), p)
	}
	return 0
}

// FromZero returns the recipe with no coarse start.
func (r Recipe) FromZero() Recipe {
	r.CoarseStart = config.CoarseStartNever
	return r
}

// ProjectorOn decides projector: auto.
func (r Recipe) ProjectorOn(device string) config.Projector {
	switch {
	case r.Projector != config.ProjectorAuto:
		return r.Projector
	case device == xla.CUDA:
		return config.ProjectorGraph
	default:
		return config.ProjectorNative
	}
}

// Parameters returns λ and the named parameters, with the rest at their initial values.
func (r Recipe) Parameters(facts penalty.Facts, lambda float64, named map[string]float64) (solver.Parameters, error) {
	for _, name := range slices.Sorted(maps.Keys(named)) {
		switch {
		case len(facts.Names) == 0:
			return solver.Parameters{}, ct.InputErrorf("regularizer.parameters.%s: %s has no parameters; remove the key", name, r.Regularizer)
		case !slices.Contains(facts.Names, name):
			return solver.Parameters{}, ct.InputErrorf("regularizer.parameters.%s: on this grid %s has only %s", name, r.Regularizer, strings.Join(facts.Names, ", "))
		}
	}
	p := solver.Parameters{Lambda: lambda, Named: maps.Clone(facts.Initial)}
	maps.Copy(p.Named, named)
	return p, nil
}

// Only keeps the named parameters that a regularizer has. On another grid it may
// have one more or one fewer, such as the weight of z.
func Only(names []string, p solver.Parameters) solver.Parameters {
	p.Named = maps.Clone(p.Named)
	maps.DeleteFunc(p.Named, func(name string, _ float64) bool { return !slices.Contains(names, name) })
	return p
}
