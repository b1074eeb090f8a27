package engine

import (
	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/settings/algorithm"
	"fewview/pipeline/solver"
)

// Algorithm is the configured one.
func (e Engine) Algorithm() algorithm.Kind { return algorithm.Of(e.Config.Solver) }

func (e Engine) problem(geometry ct.Geometry, grid ct.Grid) algorithm.Problem {
	return algorithm.Problem{Geometry: geometry, Grid: grid, Weighted: e.Config.DataTerm == config.DataTermWeighted, Threads: e.Threads()}
}

// Steps returns the solver's settings for some views of a grid, with nothing left to choose.
func (e Engine) Steps(geometry ct.Geometry, grid ct.Grid) config.Solver {
	return e.Algorithm().Complete(e.Config.Solver, e.problem(geometry, grid))
}

// UsualSteps is about how many steps the algorithm needs for some views of a grid.
func (e Engine) UsualSteps(geometry ct.Geometry, grid ct.Grid) int {
	return e.Algorithm().UsualSteps(e.problem(geometry, grid))
}

func (e Engine) layOut(piece Piece) (solver.Algorithm, error) {
	p := e.problem(piece.Data.Geometry, piece.Grid)
	p.LeastBeta = piece.LeastBeta
	p.Settle = piece.Settle && e.Config.Solver.Iterations == 0
	return e.Algorithm().New(e.Steps(p.Geometry, p.Grid), p)
}
