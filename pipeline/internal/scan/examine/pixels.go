package examine

import (
	"context"
	"math"

	"fewview/ct"
)

// pixelHistory is what each pixel read over a sample of views. It is gathered a
// view at a time, so its size does not grow with their number.
type pixelHistory struct {
	views int
	// mean is the mean line integral. What stands still in the views stands out in it.
	mean frame
	// secondDiffSquares is the mean square of the second difference along the row.
	secondDiffSquares []float32
	// changes counts the views in which a pixel read otherwise than in the one
	// before, and dim those in which it and its neighbour were starved.
	changes, dim []uint16
	// profiles holds the mean line integral of each column, for each view.
	profiles [][]float32
	spikes   []spike
}

// readPixels reads some views whole. With a finder it also lists their spikes.
func readPixels(ctx context.Context, scan *ct.Scan, views []int, threads int, finder *spikeFinder, starved float64) (*pixelHistory, error) {
	const mostSpikes = 1 << 19
	d := scan.Geometry.Detector
	n := d.Columns * d.Rows
	h := &pixelHistory{
		views: len(views), mean: frame{d.Columns, make([]float32, n)}, secondDiffSquares: make([]float32, n),
		changes: make([]uint16, n), dim: make([]uint16, n),
	}
	previous, spikes := make([]float32, n), make([][]spike, len(views))
	work := func(i int, m frame) {
		if finder != nil {
			finder.each(m, ct.Span{End: d.Rows}, func(s spike) {
				s.view = i
				if len(spikes[i]) < mostSpikes/len(views) {
					spikes[i] = append(spikes[i], s)
				}
			})
		}
		for j, transmission := range m.values {
			m.values[j] = lineIntegral(transmission)
		}
	}
	gather := func(i int, m frame) {
		if i == 0 {
			copy(previous, m.values)
		}
		h.add(m, previous, lineIntegral(float32(starved)))
		h.spikes = append(h.spikes, spikes[i]...)
		spikes[i] = nil
	}
	if err := eachView(ctx, scan, views, scan.Geometry.AllRows(), threads, work, gather); err != nil {
		return nil, err
	}
	for i := range n {
		h.mean.values[i] /= float32(h.views)
		h.secondDiffSquares[i] /= float32(h.views)
	}
	return h, nil
}

func (h *pixelHistory) add(m frame, previous []float32, starved float32) {
	const leastChange = 1e-5 // more than rounding
	w := m.width
	profile := make([]float32, w)
	for y := range m.height() {
		line := m.row(y)
		sums := h.mean.row(y)
		squares := h.secondDiffSquares[y*w:][:w]
		before := previous[y*w:][:w]
		changes := h.changes[y*w:][:w]
		dim := h.dim[y*w:][:w]
		left := line[min(1, w-1)]
		for x, p := range line {
			right := left
			if x+1 < len(line) {
				right = line[x+1]
			}
			second := left - 2*p + right
			sums[x] += p
			squares[x] += second * second
			profile[x] += p
			if abs32(p-before[x]) > leastChange {
				changes[x]++
			}
			if p >= starved && left >= starved {
				dim[x]++
			}
			left = p
		}
		copy(before, line)
	}
	for x := range profile {
		profile[x] /= float32(m.height())
	}
	h.profiles = append(h.profiles, profile)
}

// A pixel that changes in under one view in so many is constant, since even a stuck one may flicker.
const constantOneIn = 8

// constant reports whether a pixel read the same in nearly every view.
func (h *pixelHistory) constant(pixel int) bool { return constantOneIn*int(h.changes[pixel]) < h.views }

// live reports whether a pixel changed in most views.
func (h *pixelHistory) live(pixel int) bool { return 2*int(h.changes[pixel]) >= h.views }

// secondDiffAt gives the mean of the second difference at a pixel, and its standard deviation over the views.
func (h *pixelHistory) secondDiffAt(x, y int) (mean, deviation float64) {
	line := h.mean.row(y)
	switch x {
	case 0:
		mean = 2 * float64(line[1]-line[0])
	case len(line) - 1:
		mean = 2 * float64(line[x-1]-line[x])
	default:
		mean = secondDiff(line, x)
	}
	return mean, math.Sqrt(max(float64(h.secondDiffSquares[y*len(line)+x])-mean*mean, 0))
}

// places visits a few thousand pixels that are spread over the panel, away from its sides.
func (h *pixelHistory) places(visit func(x, y int)) {
	const most, margin = 1 << 13, 2
	inner := h.mean.width - 2*margin
	total := inner * h.mean.height()
	for i := range min(total, most) {
		if total > most {
			_, place := math.Modf(float64(i) * math.Phi)
			i = int(place * float64(total))
		}
		visit(margin+i%inner, i/inner)
	}
}

// roughness is the standard deviation from pixel to pixel in the mean view.
func (h *pixelHistory) roughness() float64 {
	var sizes []float64
	h.places(func(x, y int) { sizes = append(sizes, fourthDiff(h.mean.row(y), x)/fourthPerDeviation) })
	return robustSigma(sizes)
}

// rowsAround gives two rows that a bad line or cluster at y is unlikely to reach.
func (h *pixelHistory) rowsAround(y int) (above, below int) {
	const reach = 3
	height := h.mean.height()
	return ((y-reach)%height + height) % height, (y + reach) % height
}

// clearest is the mean line integral of the brightest part of the panel, which is air if any is in sight.
func (h *pixelHistory) clearest() float64 {
	const airShare = 0.08 // of the panel; a large part leaves little air, and hot pixels are fewer still
	var levels []float64
	h.places(func(x, y int) {
		above, below := h.rowsAround(y)
		levels = append(levels, median([]float32{h.mean.row(above)[x-2], h.mean.row(y)[x], h.mean.row(below)[x+2]}))
	})
	return quantile(levels, airShare)
}

// mirrored gives the position that is as far from the axis on its other side. A
// feature of the part that never moves in the views is symmetric about the axis,
// so it shows at both positions.
func mirrored(d ct.Detector, x, y int) (column, row float64) {
	u, v := d.Position(float64(x), float64(y))
	return d.Pixel(-u, v)
}
