package examine

import (
	"math"
	"slices"

	"fewview/ct"
)

// A pixelClassifier finds the pixels that do not measure the part.
type pixelClassifier struct {
	*pixelHistory
	pixelMap
	noise               noise
	clearest, roughness float64
	// centralRow is that of the source's plane, where a level plate is seen edge-on.
	centralRow float64
	// constantAir says that air never changes, being clipped or free of noise.
	constantAir bool
}

func newPixelClassifier(h *pixelHistory, m pixelMap, n noise, d ct.Detector) *pixelClassifier {
	c := &pixelClassifier{pixelHistory: h, pixelMap: m, noise: n, centralRow: d.CentralRow(), clearest: h.clearest(), roughness: h.roughness()}
	airLike, constant := 0, 0
	count := func(x, y int) {
		if c.likeAir(y*m.width + x) {
			airLike++
			if above, _ := h.rowsAround(y); h.constant(y*m.width+x) && h.constant(above*m.width+x) {
				constant++
			}
		}
	}
	h.places(count)
	for _, y := range ct.EvenlySpaced(m.height(), min(m.height(), 64)) { // the sides may hold the only air
		count(0, y)
		count(m.width-1, y)
	}
	c.constantAir = 4*constant > airLike
	return c
}

// likeAir reports whether a pixel is about as bright as the clearest part of the panel, or as the stated beam.
func (c *pixelClassifier) likeAir(pixel int) bool {
	p := float64(c.mean.values[pixel])
	return p < c.clearest+0.1 && p > min(c.clearest, 0)-0.1 && (p > c.clearest-0.1 || p < 0.1)
}

func (c *pixelClassifier) isConstantAir(pixel int) bool { return c.constantAir && c.likeAir(pixel) }

// markAll marks pixels as bad or as suspect.
func (c *pixelClassifier) markAll() {
	for y := range c.height() {
		c.markStuck(c.row(y))
		c.markOutliers(y)
	}
	if c.noise.present && c.height() > 2 && slices.ContainsFunc(c.changes, func(n uint16) bool { return 8*int(n) < c.views }) {
		c.markStuckInColumns()
	}
	c.markRows()
	c.markErratic()
}

func (c *pixelClassifier) markStuckInColumns() {
	// Only the columns that hold a constant pixel are walked, since walking one is slow.
	holds := make([]bool, c.width)
	for y := range c.height() {
		for x := range holds {
			pixel := y*c.width + x
			holds[x] = holds[x] || c.constant(pixel) && !c.isConstantAir(pixel)
		}
	}
	for x, held := range holds {
		if held {
			c.markStuck(c.column(x))
		}
	}
}

// markStuck marks short spans of pixels that never change, between pixels that do.
func (c *pixelClassifier) markStuck(l line) {
	for start := 0; start < l.length; start++ {
		if !c.constant(l.pixel(start)) {
			continue
		}
		span := ct.Span{Start: start, End: start + 1}
		for span.End < l.length && c.constant(l.pixel(span.End)) {
			span.End++
		}
		if span.Len() <= max(l.length/8, 2) && span.Len() < l.length && c.stuck(l, span) {
			c.mark(l, span, bad)
		}
		start = span.End
	}
}

func (c *pixelClassifier) stuck(l line, span ct.Span) bool {
	const slightest = 0.02
	first := l.pixel(span.Start)
	enclosed, differs := l.step == 1, false
	for _, i := range []int{span.Start - 1, span.End} {
		if i < 0 || i == l.length {
			enclosed = false
			continue
		}
		beside := l.pixel(i)
		if !c.live(beside) {
			return false
		}
		step := float64(c.mean.values[beside] - c.mean.values[first])
		enclosed = enclosed && (step > 0.1 || !c.likeAir(first))
		differs = differs || math.Abs(step) > slightest || c.secondDiffSquares[beside] > slightest*slightest
		// A centred pin may stop every photon. It is then dark beside the span too.
		if c.mean.values[first] >= opaque-1 && span.Len() > 1 && float64(c.mean.values[beside]) > c.clearest+5 {
			return false
		}
	}
	// An object that moves across two pixels of a row also crosses those between
	// them. But a pixel at the row's end may see only air, which may never change.
	return (differs || !c.constantAir && c.noise.present && c.noise.deviation > slightest/10) &&
		(enclosed || c.noise.present && !c.isConstantAir(first))
}

// widestOutlier is the most pixels side by side that are taken for one blemish.
const widestOutlier = 6

// markOutliers marks short spans of a row that stand out in every view from a
// smooth background. The edge of a round part does not, as its two sides differ.
func (c *pixelClassifier) markOutliers(y int) {
	least := float32(max(0.01, min(8*c.roughness, 0.15), 5*c.roughness))
	values := c.mean.row(y)
	for start := range values {
		if start > 0 && abs32(values[start]-values[start-1]) < least/2 {
			continue
		}
		for end := start + 1; end <= min(start+widestOutlier, start+len(values)/8+1, len(values)); end++ {
			span := ct.Span{Start: start, End: end}
			size := standsOut(values, span)
			if abs32(size) < least*float32(span.Len()) || !c.persists(start, y) || !c.persists(end-1, y) {
				continue
			}
			brighterThanAir := float64(slices.Max(values[start:end])) < min(c.clearest, 0)-max(0.1, 8*c.roughness)
			atSide := start < 2 || end > len(values)-2
			switch {
			case size < 0 && brighterThanAir, size > 5 && (span.Len() == 1 || atSide):
				c.mark(c.row(y), span, bad)
			case !atSide:
				c.mark(c.row(y), span, suspect)
			}
			break
		}
	}
}

// standsOut is how far a whole span lies beyond the trends of both its sides, or
// zero if those disagree. At a side of the panel, one trend serves for both.
func standsOut(values []float32, span ct.Span) float32 {
	middle := float32(span.Len()+1) / 2
	// trend gives the value at the span's middle, and the slope to the right.
	trend := func(near, outwards int) (value, slope float32) {
		if far := near + outwards; far >= 0 && far < len(values) {
			slope = values[far] - values[near]
		}
		return values[near] - middle*slope, slope * float32(outwards)
	}
	var left, right, leftSlope, rightSlope float32
	switch {
	case span.Start == 0:
		right, rightSlope = trend(span.End, 1)
		left = right
	case span.End == len(values):
		left, leftSlope = trend(span.Start-1, -1)
		right = left
	default:
		left, leftSlope = trend(span.Start-1, -1)
		right, rightSlope = trend(span.End, 1)
	}
	inside := values[span.Start:span.End]
	size := max(slices.Min(inside)-max(left, right), 0) + min(slices.Max(inside)-min(left, right), 0)
	if 2*max(abs32(left-right), middle*abs32(leftSlope-rightSlope)) > abs32(size) {
		return 0
	}
	return size
}

// persists reports whether a pixel's second difference is there in most views, and
// not only in those where an edge passed it.
func (c *pixelClassifier) persists(x, y int) bool {
	mean, deviation := c.secondDiffAt(x, y)
	return math.Abs(mean) > max(0.8, 6/math.Sqrt(float64(c.views)))*deviation
}

// markRows marks rows that are wrong across the whole panel. A horizontal plate looks
// different: it is thicker in the middle, or ends before the panel does.
func (c *pixelClassifier) markRows() {
	const widest = 3
	columns := ct.EvenlySpaced(c.width, min(c.width, 64))
	offsets := func(y, above, below int) []float64 {
		t := float32(y-above) / float32(below-above)
		return collect(columns, func(x int) float64 {
			return float64(c.mean.row(y)[x] - (1-t)*c.mean.row(above)[x] - t*c.mean.row(below)[x])
		})
	}
	var typical []float64
	for y := 1; y < c.height()-1; y++ {
		typical = append(typical, median(offsets(y, y-1, y+1)))
	}
	least := max(0.01, 6*c.roughness, 6*min(quantile(collect(typical, math.Abs), 0.25)*3, 0.05))
	for y := 1; y < c.height()-1; y++ {
		if math.Abs(typical[y-1]) < least/2 {
			continue
		}
		for end := y + 1; end <= min(y+widest, c.height()-1); end++ {
			across := median(collect(columns, func(x int) float64 { return math.Abs(float64(c.mean.row(y - 1)[x] - c.mean.row(end)[x])) }))
			off := func(row int) bool { return c.rowIsOff(row, offsets(row, y-1, end), max(least, 2*across)) }
			if off(y) && off(end-1) {
				for row := y; row < end; row++ {
					c.mark(c.row(row), ct.Span{End: c.width}, bad)
				}
				break
			}
		}
	}
}

func (c *pixelClassifier) rowIsOff(y int, offsets []float64, least float64) bool {
	low := quantile(offsets, 0.1)
	middle := median(offsets)
	high := quantile(offsets, 0.9)
	even := math.Abs(middle) > least && high-low < 0.15*math.Abs(middle)+4*c.roughness
	n := len(offsets)
	bulge := median(offsets[n/3:n-n/3]) - (median(offsets[:n/8+1])+median(offsets[n-n/8-1:]))/2
	even = even && (middle < 0 || math.Abs(float64(y)-c.centralRow) > 1.5 && bulge < 0.03*middle+min(2*c.roughness, 0.1*middle))
	dead := low > 2 && quantile(c.mean.row(y), 0.1) > c.clearest+4
	hot := high < -least && quantile(c.mean.row(y), 0.9) < c.clearest-0.1
	return even || dead || hot
}

// markErratic marks pixels that spike in half of the views.
func (c *pixelClassifier) markErratic() {
	counts := map[int]int{}
	for _, s := range c.spikes {
		if s.isolated() {
			counts[s.pixel]++
		}
	}
	for pixel, count := range counts {
		if 2*count >= c.views {
			c.states[pixel] = max(c.states[pixel], suspect)
		}
	}
}

// resolveSuspects decides whether each suspect is a bad pixel or a feature of the part. It needs the axis.
func (c *pixelClassifier) resolveSuspects(d ct.Detector) {
	for pixel, state := range c.states {
		if state == suspect {
			c.states[pixel] = bad
			if c.hasMirrorImage(d, pixel%c.width, pixel/c.width) {
				c.states[pixel] = feature
			}
		}
	}
	// A bad line is hard to see where it crosses the part's edges.
	if c.height() < 8 || !slices.Contains(c.states, bad) {
		return
	}
	counts := make([]int, c.width)
	for pixel, state := range c.states {
		if state == bad {
			counts[pixel%c.width]++
		}
	}
	for x, count := range counts {
		for y := 0; 2*count > c.height() && y < c.height(); y++ {
			c.states[y*c.width+x] = bad
		}
	}
}

// hasMirrorImage reports whether a pixel is at the axis, or stands out as one across the axis does.
func (c *pixelClassifier) hasMirrorImage(d ct.Detector, x, y int) bool {
	column, row := mirrored(d, x, y)
	if math.Abs(column-float64(x)) < 4 {
		return true
	}
	own := c.prominence(x, y)
	y = min(max(int(math.Round(row)), 0), c.height()-1)
	for x := max(int(math.Ceil(column-1.25)), 0); x <= min(int(column+1.25), c.width-1); x++ {
		if math.Abs(own) > 0.01 && c.prominence(x, y)/own > 0.4 {
			return true
		}
	}
	return false
}

// prominence is how far a pixel's mean lies above the median of its stretch of the row.
func (c *pixelClassifier) prominence(x, y int) float64 {
	values := c.mean.row(y)
	return float64(values[x]) - median(values[max(x-widestOutlier, 0):min(x+widestOutlier+1, len(values))])
}
