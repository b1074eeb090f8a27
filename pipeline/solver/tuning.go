package solver

import (
	"context"
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/graph"
)

// PrimalDualFor returns the primal-dual algorithm that suits a scan and a grid.
// The steps and τ grow with the grid's width over the number of views, since
// the prox must then carry information farther between the rays. Give it some 50
// more steps for a weighted data term.
func PrimalDualFor(geometry ct.Geometry, grid ct.Grid, threads int) (PrimalDual, error) {
	views := len(geometry.Angles)
	voxels := min(2*grid.Support/grid.Voxel, float64(max(grid.NX, grid.NY)))
	pixels := voxels * grid.Voxel * geometry.Magnification() / geometry.Detector.ColumnPitch
	sparsity := voxels / float64(views)
	// In a single slice each voxel has fewer neighbours to learn from.
	stepsPerSparsity := 0.9
	if geometry.Planar() {
		stepsPerSparsity = 1.4
	}
	p := PrimalDual{
		Steps: int(math.Ceil(12 + stepsPerSparsity*sparsity)), Inner: 5,
		FirstTau: math.Round(130 + 4*sparsity), LastTau: math.Round(30 + sparsity/3),
		Ramp: graph.NewRamp(views, pixels),
	}
	// With fewer slices, the two faces would lower the norms by more than their margin.
	const proxySlices = 6
	if grid.NZ <= proxySlices {
		return p, nil
	}
	grid.NZ, grid.CentreZ = proxySlices, 0
	geometry.Detector.Rows, geometry.Detector.RowOffset = ct.MaxDetectorSide, 0
	rows := geometry.RowsSeeing(grid)
	var err error
	p.Proxy, err = NewProjector(geometry.SelectRows(rows), grid, threads)
	return p, err
}

// norms are ‖A‖², roughly, and a bound on ‖AᵀHA‖. Both leave the data term's weights out.
type norms struct{ beta, filteredBeta float64 }

func (p PrimalDual) measure(ctx context.Context, setup *Setup) (norms, error) {
	const margin = 1.08
	if p.Proxy != nil {
		_, data := p.Proxy.Shapes()
		proxy, err := open(setup.solver.runtime, Problem{Operator: p.Proxy, Data: NewArray(data)}, setup.solver.options)
		if err != nil {
			return norms{}, err
		}
		defer proxy.Close()
		setup = &Setup{proxy}
	}
	_, data := setup.Shapes()
	rows := newRowFilter(data, p.Ramp)
	filter := Compute("ramp", func(g *Graph) {
		g.Set("Ax", rows.synthesise(g, mlx.Mul(rows.gains(g), rows.analyse(g, g.Get("Ax")))))
	})
	filtered, err := setup.Norm(ctx, rows.constants(), Project("Ax", "x"), filter, Backproject("x", "Ax"))
	if err != nil {
		return norms{}, err
	}
	return norms{setup.roughBeta(), margin * filtered}, nil
}
