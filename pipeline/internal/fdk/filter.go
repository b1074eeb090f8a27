package fdk

import (
	"sync"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A filter weights and ramp-filters views onto a detector that is large enough
// to see the whole support. Filtered rows do not end where the panel does.
type filter struct {
	window    window
	truncated bool
	// output is the enlarged geometry. Its row 0 is the given row of those read.
	output   ct.Geometry
	firstRow int
	// A row is filtered in a buffer with one value for each of the rays. panel and
	// kept are where the measured columns and the output lie in it.
	rays         []load.Ray
	panel, kept  ct.Span
	cosines      []float32 // of the slant of each ray of each output row
	redundancies redundancy
}

func newFilter(g ct.Geometry, grid ct.Grid, extent load.Extent, w window) *filter {
	rows := outputRows(g, grid)
	kept := columnsWithin(g, grid.Reach())
	worked := kept
	if extent.Truncated {
		worked = columnsWithin(g, max(grid.Reach(), 1.2*extent.Radius))
	}
	f := &filter{
		window: w, truncated: extent.Truncated,
		output: g.SelectRows(rows), firstRow: rows.Start - g.RowsSeeing(grid).Start,
		panel: ct.Span{Start: -worked.Start, End: g.Detector.Columns - worked.Start},
		kept:  ct.Span{Start: kept.Start - worked.Start, End: kept.End - worked.Start},
	}
	f.output.Detector.Columns = kept.Len()
	f.output.Detector.AxisOffset = g.Detector.AxisColumn() - float64(kept.Start+kept.End-1)/2

	front := load.FrontView(g)
	f.cosines = make([]float32, rows.Len()*worked.Len())
	for i := range worked.Len() {
		f.rays = append(f.rays, load.RayTo(g, float64(worked.Start+i)))
		for row := range rows.Len() {
			_, direction := front.Ray(g.Detector.Position(float64(worked.Start+i), float64(rows.Start+row)))
			f.cosines[row*worked.Len()+i] = float32(direction.Y)
		}
	}
	f.redundancies = redundancyFor(g, extent)
	return f
}

// columnsWithin widens the panel until it sees a radius, by at most its own width each way.
func columnsWithin(g ct.Geometry, radius float64) ct.Span {
	n := g.Detector.Columns
	most := min(n, (ct.MaxDetectorSide-n)/2)
	columns := ct.Span{End: n}
	for columns.Start > -most && load.RayTo(g, float64(columns.Start)-0.5).Distance > -radius {
		columns.Start--
	}
	for columns.End < n+most && load.RayTo(g, float64(columns.End)-0.5).Distance < radius {
		columns.End++
	}
	return columns
}

// outputRows extends the rows past the panel, far enough to complete each slice that
// is seen at the axis. The extra rows repeat the panel's end rows.
func outputRows(g ct.Geometry, grid ct.Grid) ct.Span {
	if g.Planar() {
		return g.AllRows()
	}
	_, nearest := load.FrontView(g).Magnifications(0, -grid.Reach())
	spread := min(nearest/g.Magnification()-1, 1)
	extra := min(int(spread*float64(g.Detector.Rows)/2)+2, (ct.MaxDetectorSide-g.Detector.Rows)/2)
	rows := g.SelectRows(g.AllRows().Grow(extra)).RowsSeeing(grid)
	// One row alone would read as a planar scan.
	return ct.Span{Start: rows.Start - extra, End: max(rows.End, rows.Start+2) - extra}
}

// pixels is the size of a filtered view.
func (f *filter) pixels() int { return f.output.Detector.Rows * f.output.Detector.Columns }

// apply filters p, which holds the given views. What remains is to sum the
// result over views, each weighted by the square of the voxel's magnification
// relative to the axis's, and divided by the secant that Aᵀ brings.
func (f *filter) apply(p *ct.Projections, views []int, threads int) *ct.Projections {
	out := ct.NewProjections(f.output.SelectViews(views))
	// Rows are filtered in fixed pairs, so that rounding does not depend on the threads.
	lines := len(views) * f.output.Detector.Rows
	pairs := (lines + 1) / 2
	var group sync.WaitGroup
	for worker := range threads {
		group.Go(func() {
			f.filterLines(out, p, views, ct.Span{Start: 2 * (worker * pairs / threads), End: min(2*((worker+1)*pairs/threads), lines)})
		})
	}
	group.Wait()
	return out
}

// filterLines fills some rows of out, counted through all its views.
func (f *filter) filterLines(out, p *ct.Projections, views []int, lines ct.Span) {
	n := len(f.rays)
	rows := f.output.Detector.Rows
	pitchAtAxis := f.output.Detector.ColumnPitch / f.output.Magnification()
	ramp := newRamp(n, f.window)
	pair := [2][]float64{make([]float64, n), make([]float64, n)}
	weights := make([]float64, n)
	for first := lines.Start; first < lines.End; first += 2 {
		count := min(lines.End-first, 2)
		for k, line := range pair[:count] {
			view, row := (first+k)/rows, (first+k)%rows
			if first+k == lines.Start || row == 0 {
				for j, r := range f.rays {
					weights[j] = f.redundancies.weight(views[view], r) / pitchAtAxis
				}
			}
			f.weigh(line, p.Row(view, min(max(row+f.firstRow, 0), p.Geometry.Detector.Rows-1)), f.cosines[row*n:], weights)
		}
		if count == 1 {
			clear(pair[1])
		}
		ramp.apply(pair[0], pair[1])
		for k, line := range pair[:count] {
			view, row := (first+k)/rows, (first+k)%rows
			dst := out.Row(view, row)
			cosines := f.cosines[row*n+f.kept.Start:]
			for i := range dst {
				dst[i] = float32(line[f.kept.Start+i]) * cosines[i]
			}
		}
	}
}

// weigh fills a line with a measured row, continued past the panel if need be, and weighted.
func (f *filter) weigh(line []float64, measured, cosines []float32, weights []float64) {
	clear(line)
	for i, value := range measured {
		line[f.panel.Start+i] = float64(value)
	}
	if f.truncated {
		extend(line, f.rays, f.panel)
	}
	for i := range line {
		line[i] *= weights[i] * float64(cosines[i])
	}
}
