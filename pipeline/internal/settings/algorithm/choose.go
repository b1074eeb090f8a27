package algorithm

import (
	"cmp"

	"fewview/config"
)

// Choose decides solver.algorithm: auto, for a job with the given model, which may
// be nil. Only an algorithm that suits its steps may then still leave them to the scan.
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
	kind := Of(s)
	if err := kind.Check(s); err != nil || kind.SuitsSteps {
		return s, err
	}
	s.Iterations = cmp.Or(s.Iterations, usual.Iterations)
	return s, nil
}

// Note says that FISTA runs where no model asks for it, since some keys select it
// without naming it. For other settings it is empty.
func Note(s config.Solver, model *config.Model) string {
	learnedWithIt := model != nil && model.Solver.Algorithm != config.AlgorithmPrimalDual
	if s.Algorithm != config.AlgorithmFISTA || learnedWithIt {
		return ""
	}
	return "this job runs FISTA, and not the faster primal-dual solver; " +
		"solver.iterations, solver.inner_iterations and solver.prox each select FISTA unless you set solver.algorithm: primal-dual"
}
