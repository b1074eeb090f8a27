// Package plan decides, before any work, how a job fits its machine: its memory, disk,
// GPU, slabs and time. Every function is pure, and is told of the machine by a [Basis].
package plan

import (
	"cmp"
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/projector"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/window"
)

// A Basis is what every plan is made from.
type Basis struct {
	settings.Settings
	Recipe settings.Recipe
	// Penalty describes the regularizer on a grid.
	Penalty func(ct.Grid) (penalty.Facts, error)
	// Platform is XLA's device, and Card the bytes that it can hold if it is a GPU.
	Platform string
	Card     int64
	// SavedBytes is what an interrupted run has on the work folder's disk already.
	OutputDisk, WorkDisk host.Disk
	SavedBytes           int64
}

// A Plan is what some part of a job takes. Its fields are as in pipeline's Plan and Result.
type Plan struct {
	Bytes, GPUBytes, DiskBytes int64
	Slabs, Steps               int
	Padded                     *ct.Grid
	Streamed                   bool
	Gradient                   string
	// VoxelSteps is the work: voxels times outer steps, forward or reverse, and more where threads are idle.
	VoxelSteps float64
	Remarks    remark.List
}

// Then is the plan of one part of a job and of another after it.
func (p Plan) Then(next Plan) Plan {
	p.Bytes = max(p.Bytes, next.Bytes)
	p.GPUBytes = max(p.GPUBytes, next.GPUBytes)
	p.DiskBytes = max(p.DiskBytes, next.DiskBytes)
	p.Slabs += next.Slabs
	p.Steps = cmp.Or(next.Steps, p.Steps)
	if p.Padded == nil || next.Padded != nil && next.Padded.Len() > p.Padded.Len() {
		p.Padded = next.Padded
	}
	p.Streamed = p.Streamed || next.Streamed
	p.Gradient = cmp.Or(next.Gradient, p.Gradient)
	p.VoxelSteps += next.VoxelSteps
	p.Remarks.Add(next.Remarks)
	return p
}

// outline describes the solve of a window.
func (b Basis) outline(l window.Layout, w window.Window, facts penalty.Facts) Outline {
	geometry := l.GeometryOf(w)
	return Outline{Geometry: geometry, Grid: w.Padded, Solver: b.Recipe.Steps(geometry, w.Padded), FineSteps: b.Recipe.FineSteps(geometry, w.Padded, facts), Penalty: facts, TileThreads: b.Recipe.Threads, Card: b.Card}
}

// weighted counts a grid's voxels by their cost. A thin slab's are dearer, since they share less of their geometry.
func weighted(g ct.Grid) float64 {
	if projector.LayoutFor(g) != projector.SlicesLast {
		return 2.5 * float64(g.Len())
	}
	return float64(g.Len())
}

// voxelSteps is proportional to the time of a solve. About half of a step is the
// projector, which has every thread, and half the tiles, which have those that memory allows.
func (b Basis) voxelSteps(work float64, tileThreads int) float64 {
	return work * (1 + float64(b.Recipe.Threads)/float64(tileThreads)) / 2
}

func (b Basis) tooLarge(what string, grid ct.Grid, need int64, advice string) error {
	return ct.InputErrorf("%s of %d × %d × %d voxels needs %v of memory, but memory_limit is %v; %s",
		what, grid.NX, grid.NY, grid.NZ, config.Bytes(need), config.Bytes(b.Limit), advice)
}

// A Sample is a small problem with a job's views. A step of it, times Scale, estimates the job's time.
type Sample struct {
	Geometry ct.Geometry
	Grid     ct.Grid
	Recipe   settings.Recipe
	Scale    float64
}

// SampleOf returns the sample for a plan, given the geometry of its scan.
func SampleOf(p Plan, r settings.Recipe, g ct.Geometry) Sample {
	const leastSize, mostSlices, mostViews, mostInner, steps = 112, 192, 64, 5, 4
	views, slices := len(g.Angles), min(p.Padded.NZ, mostSlices)
	// Short voxel columns cost more than a large volume's, so the sample is tall.
	// A thin sample is made wider, or the fixed costs of a step would be most of its time.
	size := max(leastSize, min(p.Padded.NX, int(leastSize*math.Sqrt(mostSlices/float64(slices)))))
	s := Sample{Grid: ct.NewGrid(size, slices, 1), Recipe: r, Geometry: ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 4 * float64(size), SourceToDetector: 4 * float64(size),
		Angles:   g.SelectViews(ct.EvenlySpaced(views, min(views, mostViews))).Angles,
		Detector: ct.Detector{Columns: size, Rows: slices, ColumnPitch: 1, RowPitch: 1},
	}}
	if g.Planar() { // which has kernels of its own
		s.Geometry.Beam = g.Beam
	}
	s.Recipe = s.Recipe.FromZero()
	s.Recipe.Solver.Iterations = steps
	s.Recipe.Solver.InnerIterations = min(r.Solver.InnerIterations, mostInner)
	// About half of a step is the projector, and half the inner steps.
	longer := (float64(views)/float64(len(s.Geometry.Angles)) + float64(r.Solver.InnerIterations)/float64(s.Recipe.Solver.InnerIterations)) / 2
	s.Scale = p.VoxelSteps / weighted(s.Grid) * longer
	return s
}
