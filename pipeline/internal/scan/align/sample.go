package align

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// An effort bounds the work of a fit.
type effort struct {
	pixels                 int // read from the scan
	fewestViews, mostViews int
	side                   int // of the binned panel
}

var (
	thorough = effort{pixels: 1 << 28, fewestViews: 90, mostViews: 1024, side: 512}
	quick    = effort{pixels: 1 << 24, fewestViews: 24, mostViews: 90, side: 256}
)

// A sample is a scan, binned, with no alignment applied.
type sample struct {
	*load.Source
	stated   ct.Detector // unbinned, as the scan has it
	arc      load.Arc
	bin      int
	mostRead int // the most views to read
}

func newSample(scan *ct.Scan, o load.Options, e effort) (sample, error) {
	if _, err := load.New(scan, o); err != nil {
		return sample{}, err
	}
	d := scan.Geometry.Detector
	pixels := d.Columns * d.Rows
	bin := min(int(math.Ceil(math.Sqrt(float64(pixels))/float64(e.side))), d.Columns)
	src, err := load.Unaligned(scan, load.Options{Views: o.Views, Only: o.Only, Bin: bin, Threads: o.Threads})
	if err != nil {
		return sample{}, err
	}
	return sample{src, d, load.ArcOf(src.Describe().Angles, 360), bin, min(max(e.pixels/pixels, e.fewestViews), e.mostViews)}, nil
}

// mean sums a viewSum's views. A panel with too few rows to show a roll becomes one row.
func (s sample) mean(ctx context.Context, b viewSum) (image, error) {
	const batchViews = 16
	g := s.Describe()
	mean := newImage(g.Detector.Columns, 1)
	if s.showsRoll() {
		mean = newImage(g.Detector.Columns, g.Detector.Rows)
	}
	weights := b.weights
	share := float64(mean.height) / float64(g.Detector.Rows)
	for views := range slices.Chunk(b.views, batchViews) {
		p, err := s.Read(ctx, views, g.AllRows())
		if err != nil {
			return image{}, err
		}
		for view := range views {
			for row := range g.Detector.Rows {
				sums := mean.row(row)
				for column, value := range p.Row(view, row) {
					sums[column] += share * weights[view][column] * float64(value)
				}
			}
		}
		weights = weights[len(views):]
	}
	return withoutCollimator(mean.cropped(b.margin)), nil
}

// showsRoll reports whether the panel is tall enough for a roll to be seen.
func (s sample) showsRoll() bool {
	d := s.Describe().Detector
	return d.Rows >= 12 && 32*float64(d.Rows)*d.RowPitch >= float64(d.Columns)*d.ColumnPitch
}

// unbinned restates a fit that was made on the binned panel, about its middle row.
func (s sample) unbinned(f fit) fit {
	panel := s.Describe().Detector
	switch {
	case s.showsRoll():
		f.offsetError = math.Hypot(f.offsetError, panel.RowOffset*f.rollError*radiansPerDegree)
	case s.stated.Rows > 1:
		f.roll = s.stated.Roll
	}
	axis, bin := panel, float64(s.bin)
	axis.AxisOffset = f.offset
	axis.RowOffset = 0
	axis.Roll = f.roll
	f.offset = (aboutRow(axis, panel.RowOffset).AxisColumn()+0.5)*bin - float64(s.stated.Columns)/2
	f.offsetError *= bin
	return f
}

// statedSymmetry is how well the blended image mirrors itself in the axis in use.
func (s sample) statedSymmetry(m image) float64 {
	stated := aboutRow(s.stated.Bin(s.bin), 0)
	if m.height == 1 {
		stated.Roll = 0
	}
	return foldAlong(m, axisOn(m, stated, stated.AxisOffset, stated.Roll)).step(0).symmetry
}

// aboutRow describes the same axis by where it crosses another row.
func aboutRow(d ct.Detector, rowOffset float64) ct.Detector {
	column, row := d.Pixel(0, 0)
	upColumn, upRow := d.Pixel(0, 1)
	d.AxisOffset += (rowOffset - d.RowOffset) * (upColumn - column) / (upRow - row)
	d.RowOffset = rowOffset
	return d
}

// safeGap is the most degrees between views at which the standard errors can
// be trusted. A single row has less to go on.
func (s sample) safeGap() float64 {
	if s.showsRoll() {
		return 31
	}
	return 16
}

// rollInPixels is how far a roll moves the farthest side of the unbinned panel.
// It is zero where no roll shows.
func (s sample) rollInPixels(degrees float64) float64 {
	if !s.showsRoll() {
		return 0
	}
	return degrees * radiansPerDegree * float64(max(s.stated.Columns, s.stated.Rows)) / 2
}
