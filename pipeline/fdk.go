package pipeline

import (
	"context"
	"fmt"
	"sort"
	"time"

	"fewview/ct"
	"fewview/pipeline/internal/budget"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/prepared"
)

// FDK reconstructs by filtered backprojection, and writes the volume to
// Config.Output or, if that is empty, returns it in [Result.Volume]. Neither
// the scan nor the volume need fit in memory. It does not use XLA.
func (j Job) FDK(ctx context.Context) (*Result, error) {
	r, s, truth, err := j.startVolume(ctx, commandFDK)
	if err != nil {
		return nil, err
	}
	r.work = "" // FDK saves no work, and must not clear a reconstruction's
	r.result.Projector = "native"
	r.warn(fdk.Warnings(s.Geometry)...)
	grid := s.Grid()
	slices, err := r.planFDK(s, truth)
	if err != nil {
		return nil, err
	}
	if r.DryRun {
		return r.finishFDKDryRun(ctx, s, slices)
	}

	slabs := r.result.Plan.Slabs
	var fdkError errorSum
	reconstructSlab := func(index int) (*ct.Volume, error) {
		task := "FDK"
		if slabs > 1 {
			task = fmt.Sprintf("FDK, slab %d of %d", index+1, slabs)
		}
		host.Trim()
		slab, err := s.FDK(ctx, grid.Slab(ct.Span{Start: index * slices, End: min((index+1)*slices, grid.NZ)}), r.task(task))
		if err != nil || truth == nil {
			return slab, err
		}
		wanted, err := truth.On(ctx, slab.Grid, r.task("truth"))
		if err != nil {
			return nil, err
		}
		fdkError.add(slab, wanted)
		r.result.Truth = truth.Origin
		return slab, nil
	}
	err = r.write(grid, func(write func(*ct.Volume) error) error {
		for index := range slabs {
			slab, err := reconstructSlab(index)
			if err != nil {
				return err
			}
			if err := write(slab); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	r.result.RelativeError = fdkError.relative()
	r.result.FDKRelativeError = fdkError.relative()
	r.reportScan(s)
	return r.finish(), nil
}

// planFDK plans the memory and the disk, and returns the number of slices in a slab.
func (r *run) planFDK(s *prepared.Scan, truth *prepared.Reference) (slices int, err error) {
	grid := s.Grid()
	need := func(slices int) int64 {
		voxels := slices * grid.NX * grid.NY
		bytes := budget.RuntimeBytes + r.heldBytes(grid) + fdkBytes(s.Geometry, voxels)
		if truth != nil {
			bytes += fdkBytes(s.Raw.Geometry, voxels)
		}
		return bytes
	}
	slices = sort.Search(grid.NZ, func(i int) bool { return need(i+1) > r.limit })
	if slices == 0 {
		return 0, r.tooLarge("even with one slice at a time, FDK", grid, need(1), r.coarserAdvice()+", or raise memory_limit")
	}
	r.result.Plan = &Plan{Bytes: need(slices), LimitBytes: r.limit, Slabs: (grid.NZ + slices - 1) / slices}
	return slices, r.checkDiskBytes(0, r.outputBytes(grid))
}

// finishFDKDryRun times a few central slices, and scales that to the volume.
func (r *run) finishFDKDryRun(ctx context.Context, s *prepared.Scan, slabSlices int) (*Result, error) {
	const mostSlices = 8
	grid := s.Grid()
	sample := grid.Slab(ct.Span{Start: grid.NZ / 2, End: grid.NZ/2 + min(slabSlices, mostSlices)})
	began := time.Now()
	if _, err := s.FDK(ctx, sample, nil); err != nil {
		return nil, err
	}
	r.result.Plan.Seconds = time.Since(began).Seconds() * float64(grid.NZ) / float64(sample.NZ)
	r.reportScan(s)
	return r.finish(), nil
}

// fdkBytes is FDK's memory: the voxels in two layouts, and a batch of views.
func fdkBytes(g ct.Geometry, voxels int) int64 {
	const copies, mostBytes = 3, 200 << 20
	batchBytes := min(copies*4*int64(len(g.Angles))*int64(g.Detector.Rows*g.Detector.Columns), mostBytes)
	return 2*4*int64(voxels) + batchBytes
}
