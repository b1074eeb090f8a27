package plan

import (
	"math"
	"slices"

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
	Solver  config.Solver
	Penalty penalty.Facts
	// TileThreads is the number of tiles in work at once.
	TileThreads int
	// Streamed says that the state is on disk.
	Streamed bool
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
	if !o.Streamed {
		return loadBytes(o, l)
	}
	// Go's copy of the views has gone. The step's stages on projections and its
	// pass over the volume take turns, and the second holds a band in place of the volumes.
	onProjections, pass := l, l
	onProjections.volumes, onProjections.projections, onProjections.outputs = 0, 8, 0
	onProjections.arrays /= 4 // a tile's inputs stay
	pass.volumes, pass.projections, pass.outputs = float64(2*tiling(o, l).Rows+halo(o, l))/float64(o.Grid.NY), 5.25, 0
	return max(loadBytes(o, onProjections), loadBytes(o, pass))
}

// projectionBytes is the size of the views.
func (o Outline) projectionBytes() int64 {
	return 4 * int64(len(o.Geometry.Angles)) * int64(o.Geometry.Detector.Rows*o.Geometry.Detector.Columns)
}

// stateBytes is the most disk that a streamed solve takes: its state before a step and after it.
func (o Outline) stateBytes() int64 {
	const copies = 2
	l := plainLoad(o)
	tile, reach, columns := tiling(o, l), halo(o, l), 0
	near := tile.Rows + reach
	widths := make([]int, o.Grid.NY+2*near)
	for i := range widths {
		widths[i] = o.Grid.Supported(i - near).Len()
	}
	for row := range o.Grid.NY { // tiles that touch the support are written whole
		widest := slices.Max(widths[row : row+2*near+1])
		columns += min(widest+2*(tile.Lines+reach), o.Grid.NX)
	}
	perVoxel := 4*(o.cost().StateVolumes-o.Penalty.DualVolumes) + 2*o.Penalty.DualVolumes
	return copies * (int64(perVoxel*float64(columns)*float64(o.Grid.NZ)) + int64(o.cost().StateViews)*o.projectionBytes())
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
