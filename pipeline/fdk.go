package pipeline

import (
	"context"
	"fmt"
	"sort"
	"time"

	"fewview/ct"
	"fewview/pipeline/internal/budget"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/memory"
)

// FDK reconstructs by filtered backprojection, and writes the volume to
// Config.Output or, if that is empty, returns it in [Result.Volume]. Neither
// the scan nor the volume need fit in memory. It does not use XLA.
func (j Job) FDK(ctx context.Context) (*Result, error) {
	r, s, truth, err := j.startVolume(ctx, "fdk")
	if err != nil {
		return nil, err
	}
	r.work = "" // it saves none, and must not clear another job's
	r.result.Projector = "native"
	r.warn(fdk.Warnings(s.Geometry)...)
	grid := s.Grid()
	need := func(slices int) int64 {
		bytes := budget.RuntimeBytes + r.heldBytes(grid) + fdkBytes(s.Geometry, grid, slices)
		if truth != nil {
			bytes += fdkBytes(s.Raw.Geometry, grid, slices)
		}
		return bytes
	}
	slices := sort.Search(grid.NZ, func(i int) bool { return need(i+1) > r.limit })
	if slices == 0 {
		return nil, r.tooLarge("one slice at a time, FDK", grid, need(1), "use --bin or --size, or raise memory_limit")
	}
	slabs := (grid.NZ + slices - 1) / slices
	r.result.Plan = &Plan{Bytes: need(slices), LimitBytes: r.limit, Slabs: slabs}
	if err := r.planDisk(0, r.outputBytes(grid)); err != nil {
		return nil, err
	}
	if r.DryRun {
		began, sample := time.Now(), grid.Slab(ct.Span{Start: grid.NZ / 2, End: grid.NZ/2 + min(grid.NZ, slices, 8)})
		_, err := s.FDK(ctx, sample, nil)
		r.result.Plan.Seconds = time.Since(began).Seconds() * float64(grid.NZ) / float64(sample.NZ)
		return r.finish(), err
	}

	var filtered errorSum
	filter := func(index int) (*ct.Volume, error) {
		task := "FDK"
		if slabs > 1 {
			task = fmt.Sprintf("FDK, slab %d of %d", index+1, slabs)
		}
		memory.Trim()
		slab, err := s.FDK(ctx, grid.Slab(ct.Span{Start: index * slices, End: min((index+1)*slices, grid.NZ)}), r.task(task))
		if err != nil || truth == nil {
			return slab, err
		}
		wanted, err := truth.On(ctx, slab.Grid, r.task("truth"))
		if err == nil {
			filtered.add(slab, wanted)
			r.result.Truth = truth.Origin
		}
		return slab, err
	}
	err = r.write(grid, func(write func(*ct.Volume) error) error {
		for index := range slabs {
			slab, err := filter(index)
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
	r.result.RelativeError, r.result.FDKRelativeError = filtered.relative(), filtered.relative()
	r.warnOf(s)
	return r.finish(), nil
}

// fdkBytes allows for so many slices in two layouts, and a batch of views.
func fdkBytes(g ct.Geometry, grid ct.Grid, slices int) int64 {
	const copies, mostBytes = 3, 200 << 20
	batchBytes := min(copies*4*int64(len(g.Angles))*int64(g.Detector.Rows*g.Detector.Columns), mostBytes)
	return 2*4*int64(slices)*int64(grid.NX*grid.NY) + batchBytes
}
