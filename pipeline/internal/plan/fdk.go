package plan

import (
	"sort"

	"fewview/ct"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/truth"
)

// FDK is the plan of a filtered backprojection, in slabs of so many slices.
type FDK struct {
	Plan
	Slices int
}

// ForFDK makes the slabs as thick as memory allows.
func ForFDK(b Basis, s truth.Subject) (FDK, error) {
	grid := s.Grid()
	need := func(slices int) int64 {
		voxels := slices * grid.NX * grid.NY
		bytes := runtimeBytes + b.heldBytes(grid) + fdkBytes(s.Geometry, voxels)
		if s.Truth != nil {
			bytes += fdkBytes(s.Raw.Geometry, voxels)
		}
		return bytes
	}
	slices := sort.Search(grid.NZ, func(i int) bool { return need(i+1) > b.Limit })
	if slices == 0 {
		return FDK{}, b.tooLarge("even with one slice at a time, FDK", grid, need(1), b.CoarserAdvice()+", or raise memory_limit")
	}
	p := Plan{Bytes: need(slices), Slabs: (grid.NZ + slices - 1) / slices}
	p.Remarks.Warn(fdk.Warnings(s.Geometry)...)
	disk, err := forDisk(b, 0, b.outputBytes(grid, 0))
	return FDK{p.Then(disk), slices}, err
}

// fdkBytes is FDK's memory: the voxels in two layouts, and a batch of views.
func fdkBytes(g ct.Geometry, voxels int) int64 {
	const copies, mostBytes = 3, 200 << 20
	batchBytes := min(copies*4*int64(len(g.Angles))*int64(g.Detector.Rows*g.Detector.Columns), mostBytes)
	return 2*4*int64(voxels) + batchBytes
}
