package plan

import (
	"fewview/customops/projector"
	"fewview/customops/sparse"
	"fewview/pipeline/internal/exec/device"
)

// This file has the costs of a solve in bands.

func (o Outline) bandTiling() device.Tiling {
	return device.BandTiling(dimensions(o), halo(o, plainLoad(o)), o.Penalty.Fusable)
}

// heldVoxels is an upper estimate of those that have a state.
func (o Outline) heldVoxels() float64 {
	if projector.LayoutFor(o.Grid) != projector.SlicesLast {
		return float64(o.Grid.Len())
	}
	margin := 1
	if !o.Penalty.Fusable {
		margin = o.Penalty.Margin()
	}
	wider, columns := o.Grid, 0
	wider.Support += 1.5 * float64(margin) * wider.Voxel
	for row := range wider.NY {
		columns += wider.Supported(row).Len()
	}
	all := float64(columns) * float64(o.Grid.NZ)
	if o.HullVoxels == 0 {
		return all
	}
	// Each span is rounded out, and each piece has a skin of duals.
	const rounded = 1.3
	return min(rounded*float64(o.HullVoxels)+float64(sparse.Grain*columns)/4, all)
}

// rowVoxels is the most that some rows hold.
func (o Outline) rowVoxels(rows int) float64 {
	return min(float64(rows)*float64(o.Grid.NX*o.Grid.NZ), o.heldVoxels())
}

// packedBytes is the size of the state's volumes, with the rows that a step has both before it and after.
func (o Outline) packedBytes() int64 {
	perVoxel := 4*(o.cost().StateVolumes-o.Penalty.DualVolumes) + 2*o.Penalty.DualVolumes
	return int64(perVoxel * (o.heldVoxels() + o.rowVoxels(o.bandTiling().Rows+halo(o, plainLoad(o))/2)))
}

// startBytes is the size of the volumes at the start of a solve, when those of a coarse one are there too.
func (o Outline) startBytes() int64 {
	if o.FineSteps == 0 {
		return o.packedBytes()
	}
	return o.packedBytes() + o.packedBytes()/6
}

// stateBytes is the most disk that a streamed solve takes. It keeps the views of one step until it has those of the next.
func (o Outline) stateBytes() int64 {
	return o.startBytes() + 2*int64(o.cost().StateViews)*o.projectionBytes()
}

// bandBytes is the peak memory. The step's stages on the views and its pass
// over the volume take turns, and the second holds some bands in place of the volumes.
func (o Outline) bandBytes(l footprint) int64 {
	const layoutBytes = 32 // for each line
	n, tile, reach := dimensions(o), o.bandTiling(), halo(o, l)
	o.Beside += layoutBytes * int64(n[0]*n[1])
	if !o.Streamed {
		o.Beside += o.startBytes()
	}
	onViews, pass := l, l
	onViews.volumes, onViews.projections, onViews.outputs = 0, 7, 0
	onViews.arrays /= 4 // a tile's inputs stay
	pass.volumes, pass.projections, pass.outputs = o.rowVoxels(2*tile.Rows+reach)/float64(o.Grid.Len()), 5.25, 0
	if !o.Streamed { // freed memory is then kept, and arrays of several sizes leave holes in it
		pass.projections += 4.5
	}
	if o.Penalty.Fusable { // each thread has a ring of rows, which it keeps
		const ringArrays = 6
		ring := 4 * (ringArrays*(o.Solver.InnerIterations+2) + 2) * min(tile.Lines+reach, n[1]) * (n[2] + 2*sparse.Grain)
		o.Beside += int64(ring * o.TileThreads)
		onViews.arrays, pass.arrays = 0, 0
	}
	return max(loadBytes(o, onViews), loadBytes(o, pass))
}

// work is the voxels of the grid, or of its hull, times the steps.
func (o Outline) work() float64 {
	voxels, steps := weighted(o.Grid), float64(o.Solver.Iterations)
	if o.HullVoxels > 0 {
		voxels = o.heldVoxels() + float64(o.projectionBytes()/4) // the views then cost as much as the voxels
	}
	if o.FineSteps > 0 {
		steps = float64(o.FineSteps) + steps/8 + 1 // which carries the coarse state over
	}
	return voxels * steps
}
