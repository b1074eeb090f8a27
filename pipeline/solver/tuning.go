package solver

import (
	"math"

	"fewview/ct"
	"fewview/customops/projector"
	"fewview/graph"
	"fewview/pipeline/internal/scan/load"
)

// PrimalDualFor returns the primal-dual algorithm that suits a scan and a grid.
// The steps and τ grow with the grid's width over the number of views, since
// the prox must then carry information farther between the rays. They grow too if
// the views leave a wedge of directions out. Give it some 50 more steps for a
// weighted data term.
func PrimalDualFor(geometry ct.Geometry, grid ct.Grid, threads int) (p PrimalDual, err error) {
	if p = tune(geometry, grid); grid.NZ > thinSlabSlices {
		p.Proxy, err = newThinSlab(geometry, grid, threads)
	}
	return p, err
}

func tune(geometry ct.Geometry, grid ct.Grid) PrimalDual {
	views, voxels := len(geometry.Angles), widthOf(grid)
	pixels := voxels * grid.Voxel * geometry.Magnification() / geometry.Detector.ColumnPitch
	sparsity := voxels/float64(views) + voxels*missingWedge(geometry.Angles)/360
	// In a single slice each voxel has fewer neighbours to learn from.
	stepsPerSparsity := 0.9
	if geometry.Planar() {
		stepsPerSparsity = 1.4
	}
	return PrimalDual{
		Steps: int(math.Ceil(12 + stepsPerSparsity*sparsity)), Inner: 5,
		FirstTau: math.Round(130 + 4*sparsity), LastTau: math.Round(30 + sparsity/3),
		Ramp: graph.NewRamp(views, pixels),
	}
}

// widthOf is in voxels.
func widthOf(grid ct.Grid) float64 {
	return min(2*grid.Support/grid.Voxel, float64(max(grid.NX, grid.NY)))
}

// FineStepsFor returns the [PrimalDual.FineSteps] that replace p.Steps from zero, and
// whether a coarse start saves time. It returns zero for a scan that is too small to bin.
func (p PrimalDual) FineStepsFor(geometry ct.Geometry, grid ct.Grid) (fine int, pays bool) {
	if _, _, valid := binScan(geometry, grid); !valid {
		return 0, false
	}
	// The steps that are saved must outweigh compiling a second solver. A voxel's
	// prox costs as much as its projection in some 30 views, and a thin slab's voxels cost double.
	const leastWork, proxViews = 7e9, 30
	work := float64(grid.Len()) * float64(p.Steps) * float64(len(geometry.Angles)+proxViews)
	if projector.LayoutFor(grid) != projector.SlicesLast {
		work *= 2
	}
	if p.ExtraSteps == 0 { // these must then do for any scan
		return 1 + 2*p.Steps/5, work >= leastWork
	}
	return 3 + (p.Steps+2)/5, work >= leastWork
}

// fineShare scales the change at which a solve from a coarse start has settled. With many
// views only edges are left, which sharpen in a few steps. With few,
// the prox must still fill the gaps between them, and a small change hides a long way to go.
func fineShare(a Operator) float64 {
	const many, least = 32, 0.17
	geometry, _, isScan := scanOf(a)
	if !isScan {
		return least
	}
	views := 1 / (1/float64(len(geometry.Angles)) + missingWedge(geometry.Angles)/360) // as if they were evenly spaced
	return min(max(views*views/(many*many), least), 1)
}

// binScan returns a scan and its grid binned by 2, and whether they can be projected.
func binScan(geometry ct.Geometry, grid ct.Grid) (_ ct.Geometry, _ ct.Grid, valid bool) {
	const narrowest = 16
	geometry.Detector, grid = geometry.Detector.Bin(2), load.BinGrid(grid, 2)
	_, err := projector.NewNative(geometry, grid, 1)
	return geometry, grid, err == nil && min(grid.NX, grid.NY, geometry.Detector.Columns) >= narrowest
}

// missingWedge is the widest range of directions that no view looks along, in
// degrees, less what so many views leave if one opposite pair of them is lost.
func missingWedge(angles []float64) (degrees float64) {
	for _, wedge := range load.Wedges(angles) {
		degrees = max(degrees, wedge.Width-2*360/float64(len(angles)))
	}
	return degrees
}
