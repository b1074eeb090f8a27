package align

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/load"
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
	stated ct.Detector // unbinned, as the header and the options have it
	arc    load.Arc
	bin    int
	budget int // the most views to read
}

func newSample(scan *ct.Scan, o load.Options, e effort) (sample, error) {
	if _, err := load.New(scan, o); err != nil {
		return sample{}, err
	}
	d := scan.Geometry.Detector
	if o.AxisOffset != nil {
		d.AxisOffset = *o.AxisOffset
	}
	if o.Roll != nil {
		d.Roll = *o.Roll
	}
	pixels := d.Columns * d.Rows
	bin := min(int(math.Ceil(math.Sqrt(float64(pixels))/float64(e.side))), d.Columns)
	src, err := load.New(scan, load.Options{Views: o.Views, Bin: bin, AxisOffset: new(0.0), Roll: new(0.0), Threads: o.Threads})
	if err != nil {
		return sample{}, err
	}
	return sample{src, d, load.ArcOf(src.Describe().Angles, 360), bin, min(max(e.pixels/pixels, e.fewestViews), e.mostViews)}, nil
}

// mean sums a blend's views. A panel too low to show a roll becomes one row.
func (s sample) mean(ctx context.Context, b blend) (image, error) {
	const batchViews = 16
	g := s.Describe()
	mean := newImage(g.Detector.Columns, 1)
	if s.showsRoll() {
		mean = newImage(g.Detector.Columns, g.Detector.Rows)
	}
	weights := b.weights
	for views := range slices.Chunk(b.views, batchViews) {
		p, err := s.Read(ctx, views, g.AllRows())
		if err != nil {
			return image{}, err
		}
		for view := range views {
			for row := range g.Detector.Rows {
				sums := mean.row(row)
				for column, value := range p.Row(view, row) {
					sums[column] += weights[view][column] * float64(value)
				}
			}
		}
		weights = weights[len(views):]
	}
	return mean, nil
}

// showsRoll reports whether the panel is tall enough for a roll to be seen.
func (s sample) showsRoll() bool {
	d := s.Describe().Detector
	return d.Rows >= 12 && 32*float64(d.Rows)*d.RowPitch >= float64(d.Columns)*d.ColumnPitch
}

// unbinned restates a fit that was made on the binned panel, about its middle row.
func (s sample) unbinned(f fit) fit {
	axis := s.Describe().Detector
	lever := axis.RowOffset
	axis.AxisOffset, axis.RowOffset, axis.Roll = f.offset, 0, f.roll
	switch {
	case s.showsRoll():
		f.offsetError = math.Hypot(f.offsetError, lever*f.rollError*radiansPerDegree)
	case s.stated.Rows > 1:
		axis.Roll = s.stated.Roll
	}
	column, row := axis.Pixel(0, 0)
	upColumn, upRow := axis.Pixel(0, 1)
	column += lever * (upColumn - column) / (upRow - row)
	bin := float64(s.bin)
	f.offset, f.roll, f.offsetError = (column+0.5)*bin-float64(s.stated.Columns)/2, axis.Roll, f.offsetError*bin
	return f
}

// rollInPixels is how far a roll moves the farthest side of the unbinned panel.
// It is zero where no roll shows.
func (s sample) rollInPixels(degrees float64) float64 {
	if !s.showsRoll() {
		return 0
	}
	return degrees * radiansPerDegree * float64(max(s.stated.Columns, s.stated.Rows)) / 2
}
