package solver

import (
	"math"

	"fewview/ct"
	"fewview/graph"
	"fewview/pipeline/internal/scan/load"
)

// PrimalDualFor returns the primal-dual algorithm that suits a scan and a grid.
// The steps and τ grow with the grid's width over the number of views, since
// the prox must then carry information farther between the rays. They grow too if
// the views leave a wedge of directions out. Give it some 50 more steps for a
// weighted data term.
func PrimalDualFor(geometry ct.Geometry, grid ct.Grid, threads int) (PrimalDual, error) {
	views := len(geometry.Angles)
	voxels := min(2*grid.Support/grid.Voxel, float64(max(grid.NX, grid.NY)))
	pixels := voxels * grid.Voxel * geometry.Magnification() / geometry.Detector.ColumnPitch
	sparsity := voxels/float64(views) + voxels*missingWedge(geometry.Angles)/360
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
	if grid.NZ <= thinSlabSlices {
		return p, nil
	}
	var err error
	p.Proxy, err = newThinSlab(geometry, grid, threads)
	return p, err
}

// missingWedge is the widest range of directions that no view looks along, in
// degrees, less what so many views leave if one opposite pair of them is lost.
func missingWedge(angles []float64) (degrees float64) {
	for _, wedge := range load.Wedges(angles) {
		degrees = max(degrees, wedge.Width-2*360/float64(len(angles)))
	}
	return degrees
}
