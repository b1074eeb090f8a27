// Package plan decides, before any work, how a job fits its machine: its memory, disk,
// GPU, slabs and time. Every function is pure, and is told of the machine by a [Basis].
package plan

import (
	"cmp"

	"fewview/config"
	"fewview/ct"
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
	return Outline{Geometry: geometry, Grid: w.Padded, Solver: b.Recipe.Steps(geometry, w.Padded), Penalty: facts, TileThreads: b.Recipe.Threads, Card: b.Card}
}

// voxelSteps is proportional to the time of a solve. About half of a step is the
// projector, which has every thread, and half the tiles, which have those that memory allows.
func (b Basis) voxelSteps(grid ct.Grid, steps, tileThreads int) float64 {
	return float64(grid.Len()) * float64(steps) * (1 + float64(b.Recipe.Threads)/float64(tileThreads)) / 2
}

func (b Basis) tooLarge(what string, grid ct.Grid, need int64, advice string) error {
	return ct.InputErrorf("%s of %d × %d × %d voxels needs %v of memory, but memory_limit is %v; %s",
		what, grid.NX, grid.NY, grid.NZ, config.Bytes(need), config.Bytes(b.Limit), advice)
}
