package plan

import (
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/projector"
	"fewview/customops/xla"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/settings/algorithm"
)

// runtimeBytes allows for the program itself, XLA, and compiling a step of five inner ones.
const runtimeBytes = 256 << 20

// Outline is all that planning needs to know of a problem. It holds no data.
type Outline struct {
	Geometry ct.Geometry
	Grid     ct.Grid
	// Solver has nothing left to choose.
	Solver config.Solver
	// FineSteps, unless zero, follow a coarse start.
	FineSteps int
	Penalty   penalty.Facts
	// TileThreads is the number of tiles in work at once.
	TileThreads int
	// InBands says that the state is packed, and Streamed that it is on disk.
	InBands, Streamed bool
	// HullVoxels, unless zero, are all that the packed state needs.
	HullVoxels int
	// Beside is the bytes that the rest of the job holds meanwhile.
	Beside int64
	// Card is the bytes that a GPU can hold, or zero for a job on the CPU.
	Card int64
}

// within lowers TileThreads until a plain solve fits a memory limit, or one is left.
func (o Outline) within(limit int64) Outline {
	for o.TileThreads > 1 && o.solveBytes() > limit {
		o.TileThreads--
	}
	return o
}

// A footprint counts what a run holds at its peak.
type footprint struct {
	volumes, projections float64
	// Its largest program applies LᵀL so many times in a row. A tile of it takes
	// so many arrays, of which some are outputs.
	applications    int
	arrays, outputs float64
	// compiling is the compiler's bytes for each application past those of the usual five inner steps.
	compiling float64
}

// solveBytes is an upper estimate of the process's peak memory in a plain solve.
func (o Outline) solveBytes() int64 {
	l := plainLoad(o)
	if !o.InBands {
		return loadBytes(o, l)
	}
	return o.bandBytes(l)
}

// projectionBytes is the size of the views.
func (o Outline) projectionBytes() int64 {
	return 4 * int64(len(o.Geometry.Angles)) * int64(o.Geometry.Detector.Rows*o.Geometry.Detector.Columns)
}

func dimensions(o Outline) [3]int { return projector.LayoutFor(o.Grid).VolumeShape(o.Grid) }

func halo(o Outline, l footprint) int { return o.Penalty.Reach * (l.applications + 1) }

func tiling(o Outline, l footprint) device.Tiling {
	return device.TilingFor(dimensions(o), halo(o, l), o.TileThreads)
}

func (o Outline) cost() algorithm.Cost { return algorithm.Of(o.Solver).Cost(o.Solver, o.Penalty) }

func plainLoad(o Outline) footprint {
	c := o.cost()
	return footprint{
		// The state and a backprojection. The projections are Go's, the device's,
		// Au, the residual and the projector's own.
		volumes: c.StateVolumes + 1 + c.SpareVolumes, projections: 5.25 + c.StateViews + c.SpareViews,
		applications: c.InnerSteps, arrays: c.TileArrays, outputs: c.StateVolumes,
		compiling: (3 + 1.5*(o.Penalty.DualVolumes+float64(o.Penalty.Fields))) * (1 << 20),
	}
}

func loadBytes(o Outline, l footprint) int64 {
	const usualInner = 5
	d := o.Geometry.Detector
	values := l.volumes*float64(o.Grid.Len()) + scratch(o, l) + l.projections*float64(len(o.Geometry.Angles))*float64(d.Rows*d.Columns)
	values += 2 * o.cost().RowMatrices * float64(d.Columns*d.Columns) // on the host and the device
	compiling := l.compiling * float64(l.applications) * max(1-usualInner/float64(o.Solver.InnerIterations), 0)
	if o.Card > 0 {
		o.Beside += xla.HostBytesForCUDA
	}
	return runtimeBytes + o.Beside + int64(min(4*values+compiling, math.MaxInt64/2))
}

// scratch is the values that the largest program takes beside its inputs.
func scratch(o Outline, l footprint) float64 {
	if !o.Penalty.Local {
		return 2 * l.arrays * float64(o.Grid.Len())
	}
	n, halo, tile := dimensions(o), halo(o, l), tiling(o, l)
	rows, lines, tiles, waiting := tile.Rows+halo, tile.Lines, n[0]/tile.Rows+1, 0.0
	if tile.Lines < n[1] { // a tile's results wait for the next row of tiles
		lines += halo
		tiles *= n[1]/tile.Lines + 1
		waiting = l.outputs * float64(tile.Rows*lines*(n[1]/tile.Lines+2)*n[2])
	}
	return l.arrays*float64(rows)*float64(lines*n[2])*float64(min(o.TileThreads, tiles)) + waiting
}
