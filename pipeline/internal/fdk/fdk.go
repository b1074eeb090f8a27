// Package fdk reconstructs by filtered backprojection: Feldkamp, Davis and
// Kress's method for a cone beam, and its exact forms for fan and parallel ones.
package fdk

import (
	"context"
	"math"
	"runtime"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// Options tune a reconstruction. The zero value is a plain ramp on every core.
type Options struct {
	// Window is ram-lak, shepp-logan, cosine, hamming or hann.
	Window  string
	Threads int
	// Progress, if not nil, is told how many views are done.
	Progress func(done, total int)
}

// A batch of views is held three times over: read, filtered and packed.
const (
	batchPixels = 1 << 24
	batchViews  = 64
)

// Reconstruct returns attenuation in 1/mm, zero outside the grid's support.
// It reads a batch of views at a time, and only the rows that see the grid.
// The weights for a short scan, an offset detector or a part wider than the
// field of view are picked from the geometry and the data.
func Reconstruct(ctx context.Context, src ct.Source, grid ct.Grid, o Options) (*ct.Volume, error) {
	g := src.Describe()
	window, err := windowNamed(o.Window)
	if err != nil {
		return nil, err
	}
	if err := validate(g, grid); err != nil {
		return nil, err
	}
	if o.Threads < 1 {
		o.Threads = runtime.GOMAXPROCS(0)
	}
	rows := g.RowsSeeing(grid)
	extent, err := load.SurveyRows(ctx, src, rows)
	if err != nil {
		return nil, err
	}
	f := newFilter(g, grid, extent, window)
	back := newBackprojector(g, grid, o.Threads)
	size := min(max(batchPixels/f.pixels(), 1), batchViews)
	done := 0
	for views := range slices.Chunk(g.AllViews(), size) {
		p, err := src.Read(ctx, views, rows)
		if err != nil {
			return nil, err
		}
		if err := back.add(f.apply(p, views, o.Threads)); err != nil {
			return nil, err
		}
		done += len(views)
		if o.Progress != nil {
			o.Progress(done, len(g.Angles))
		}
	}
	volume := back.volume()
	if slices.ContainsFunc(volume.Data, func(v float32) bool { return !(math.Abs(float64(v)) <= math.MaxFloat32) }) {
		return nil, ct.InputErrorf("filtered backprojection overflowed; check that the images are line integrals and the lengths are in mm")
	}
	return volume, nil
}

func validate(g ct.Geometry, grid ct.Grid) error {
	if err := g.Validate(); err != nil {
		return err
	}
	if err := grid.Validate(); err != nil {
		return err
	}
	switch {
	case g.Detector.Roll != 0:
		return ct.InputErrorf("the detector has a roll of %g°; resample the images to remove it before backprojecting", g.Detector.Roll)
	case g.Beam != ct.Parallel && grid.Reach() >= g.SourceToAxis:
		return ct.InputErrorf("the grid's radius of %.4g mm reaches the source at %.4g mm from the axis; check the distances, or use a smaller grid or grid.support", grid.Reach(), g.SourceToAxis)
	case g.Planar() && grid.NZ > 1:
		return ct.InputErrorf("a %s beam with one detector row measures one slice, but the grid has %d; use one slice", g.Beam, grid.NZ)
	case g.RowsSeeing(grid).Len() == 0:
		return ct.InputErrorf("no detector row sees the slices about z = %.4g mm; move them, or check the detector's row offset", grid.CentreZ)
	}
	return nil
}
