package examine

import (
	"context"

	"fewview/ct"
)

// A thumbnail is the line integrals of a view at a grid of small cells. It
// is all that is kept of each view, and shows whether the view is lost and how
// bright its beam was.
type thumbnail []float32

// A cellGrid places the cells of thumbnails.
type cellGrid struct {
	rows                  ct.Span // of the panel, that are read
	across, down          int     // cells
	cellWidth, cellHeight int
}

// cellGridFor spreads cells over the whole panel or, where reading every image
// whole would be slow, over a central band.
func cellGridFor(g ct.Geometry) cellGrid {
	const (
		smallPanel, smallScan = 1 << 19, 1 << 25
		cellPixels            = 16
	)
	d := g.Detector
	l := cellGrid{rows: g.AllRows(), across: min(d.Columns, 64)}
	if pixels := d.Columns * d.Rows; pixels > smallPanel && pixels*len(g.Angles) > smallScan {
		l.rows = ct.Span{Start: d.Rows / 2, End: d.Rows/2 + 1}.Grow(max(d.Rows/32, 8)).Intersect(g.AllRows())
	}
	if d.Rows == 1 {
		l.across = min(d.Columns, 128)
	}
	l.down = min(max(l.rows.Len()/4, 1), 16)
	l.cellHeight = min(l.rows.Len()/l.down, 4)
	l.cellWidth = min(d.Columns/l.across, cellPixels/l.cellHeight)
	return l
}

// thumbnailOf takes a transmission image. A cell leaves out its two extremes, which may be strays.
func (l cellGrid) thumbnailOf(m frame) thumbnail {
	t := make(thumbnail, 0, l.across*l.down)
	for j := range l.down {
		top := j * (m.height() - l.cellHeight) / max(l.down-1, 1)
		for i := range l.across {
			left := i * (m.width - l.cellWidth) / max(l.across-1, 1)
			var sum, least, most float32 = 0, opaque, -opaque
			for y := top; y < top+l.cellHeight; y++ {
				for _, transmission := range m.row(y)[left:][:l.cellWidth] {
					p := lineIntegral(transmission)
					sum += p
					if p < least {
						least = p
					}
					if p > most {
						most = p
					}
				}
			}
			count := float32(l.cellWidth * l.cellHeight)
			if count >= 4 {
				sum -= least + most
				count -= 2
			}
			t = append(t, sum/count)
		}
	}
	return t
}

// read gives the thumbnails of some views, and their noise.
func (l cellGrid) read(ctx context.Context, scan *ct.Scan, views []int, threads int) ([]thumbnail, []noiseSamples, error) {
	thumbnails := make([]thumbnail, len(views))
	samples := make([]noiseSamples, len(views))
	err := eachView(ctx, scan, views, l.rows, threads, func(i int, m frame) {
		thumbnails[i] = l.thumbnailOf(m)
		samples[i] = sampleNoise(m)
	}, nil)
	return thumbnails, samples, err
}

// brightest is the line integral that the clearest twentieth of the cells are below.
func (t thumbnail) brightest() float64 { return quantile(subsample(t, 256), 0.05) }

// cell gives one cell of every thumbnail.
func cell(thumbnails []thumbnail, index int) []float64 {
	return collect(thumbnails, func(t thumbnail) float64 { return float64(t[index]) })
}
