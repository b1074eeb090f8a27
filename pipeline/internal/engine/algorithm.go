package engine

import (
	"cmp"

	"fewview/config"
	"fewview/ct"
	"fewview/graph"
	"fewview/pipeline/solver"
)

// Choose decides solver.algorithm: auto, for a job with the given model, which may
// be nil. Only the primal-dual solver's steps may then still be left to the scan.
func Choose(s config.Solver, model *config.Model) (config.Solver, error) {
	usual := config.Default().Solver
	if s.Algorithm == config.AlgorithmAuto {
		counted := cmp.Or(s.Iterations, usual.Iterations) != usual.Iterations
		switch {
		case counted || s.InnerIterations != usual.InnerIterations || s.Prox != usual.Prox:
			s.Algorithm = config.AlgorithmFISTA
		case model != nil && model.Solver.Algorithm == config.AlgorithmPrimalDual:
			bound := s.UpperBound
			s = model.Solver
			s.UpperBound = bound
		case model != nil && model.Solver.Algorithm != config.AlgorithmAuto:
			s.Algorithm = config.AlgorithmFISTA
		default:
			s.Algorithm, s.Iterations = config.AlgorithmPrimalDual, 0
		}
	}
	switch fast := s.Algorithm == config.AlgorithmPrimalDual; {
	case fast && s.Prox != config.ProxCV:
		return s, ct.InputErrorf("solver.prox: the primal-dual solver's inner steps are always cv; remove the key, or use solver.algorithm: fista")
	case !fast && (s.FirstTau != usual.FirstTau || s.LastTau != usual.LastTau):
		return s, ct.InputErrorf("solver.first_tau and solver.last_tau belong to the primal-dual solver, and this job runs %s; remove them, or set solver.algorithm: primal-dual", s.Algorithm)
	case !fast:
		s.Iterations = cmp.Or(s.Iterations, usual.Iterations)
	}
	return s, nil
}

// Fast reports whether the algorithm is the primal-dual one.
func (e Engine) Fast() bool { return e.Config.Solver.Algorithm == config.AlgorithmPrimalDual }

// Steps returns the solver's settings for some views of a grid, with nothing left to choose.
func (e Engine) Steps(geometry ct.Geometry, grid ct.Grid) config.Solver {
	s := e.Config.Solver
	if !e.Fast() {
		return s
	}
	grid.NZ = 1 // which needs no proxy, and so cannot fail
	chosen, _ := solver.PrimalDualFor(geometry, grid, 1)
	if e.Config.DataTerm == config.DataTermWeighted { // rays of little weight converge more slowly
		const more = 50
		chosen.Steps += more
	}
	s.Iterations = cmp.Or(s.Iterations, chosen.Steps)
	s.FirstTau, s.LastTau = config.Set(s.FirstTau.Or(chosen.FirstTau)), config.Set(s.LastTau.Or(chosen.LastTau))
	return s
}

// UsualSteps is about how many steps the algorithm needs for some views of a grid.
func (e Engine) UsualSteps(geometry ct.Geometry, grid ct.Grid) int {
	const condatVuSteps = 2000
	switch e.Config.Solver.Algorithm {
	case config.AlgorithmPrimalDual:
		e.Config.Solver.Iterations = 0
		return e.Steps(geometry, grid).Iterations
	case config.AlgorithmCondatVu:
		return condatVuSteps
	default:
		return config.Default().Solver.Iterations
	}
}

// proxes leaves out cv, which is the solver's default.
var proxes = map[config.Prox]graph.Prox{
	config.ProxGP:  graph.GradientProjection,
	config.ProxFGP: graph.FastGradientProjection,
}

// extraStepsPerStep limits the steps that a solve may add.
const extraStepsPerStep = 3

func (e Engine) algorithm(piece Piece) (solver.Algorithm, error) {
	s := e.Steps(piece.Data.Geometry, piece.Grid)
	switch s.Algorithm {
	case config.AlgorithmPrimalDual:
		fast, err := solver.PrimalDualFor(piece.Data.Geometry, piece.Grid, e.Threads())
		fast.Steps, fast.Inner = s.Iterations, s.InnerIterations
		fast.FirstTau, fast.LastTau = s.FirstTau.Or(0), s.LastTau.Or(0)
		if piece.Settle && e.Config.Solver.Iterations == 0 {
			fast.ExtraSteps = extraStepsPerStep * fast.Steps
		}
		return fast, err
	case config.AlgorithmCondatVu:
		return solver.CondatVu{Steps: s.Iterations, LeastBeta: piece.LeastBeta}, nil
	default:
		return solver.FISTA{Steps: s.Iterations, Inner: s.InnerIterations, Prox: proxes[s.Prox], LeastBeta: piece.LeastBeta}, nil
	}
}
