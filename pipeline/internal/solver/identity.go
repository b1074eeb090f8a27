package solver

import (
	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
)

// Identity is all that a solve depends on, but for the data and the weights.
// Its JSON names saved work, so its keys must not change.
type Identity struct {
	Geometry                                       ct.Geometry
	Grid                                           ct.Grid
	Device, Projector, Regularizer, DataTerm, Prox string
	Algorithm                                      string
	Iterations, InnerIterations                    int
	UpperBound                                     float64
}

// Identify returns the identity of a problem.
func Identify(c config.Config, rt *xla.Runtime, geometry ct.Geometry, grid ct.Grid) Identity {
	return Identity{
		Geometry: geometry, Grid: grid, Device: rt.Device, Projector: string(ProjectorFor(c, rt)),
		Regularizer: c.Regularizer.Kind, DataTerm: string(c.DataTerm), Prox: string(c.Solver.Prox), Algorithm: string(c.Solver.Algorithm),
		Iterations: c.Solver.Iterations, InnerIterations: c.Solver.InnerIterations, UpperBound: c.Solver.UpperBound.Or(0),
	}
}
