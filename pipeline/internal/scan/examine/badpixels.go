package examine

import (
	"math"
	"slices"

	"fewview/ct"
)

const (
	airMargin     = 0.1  // the line integral within which a pixel may be air, in an uneven beam
	faintestFault = 0.01 // a smaller offset is left to the correction of gains
	deadPixel     = 5    // a line integral that lets through under 1% of the light
	outlierSigmas = 8    // gains have longer tails than noise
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
	return p < c.clearest+airMargin && p > min(c.clearest, 0)-airMargin && (p > c.clearest-airMargin || p < airMargin)
}

func (c *pixelClassifier) isConstantAir(pixel int) bool { return c.constantAir && c.likeAir(pixel) }

// markAll marks pixels as bad or as suspect.
func (c *pixelClassifier) markAll() {
	for y := range c.height() {
		c.markStuck(c.row(y))
		c.markOutliers(y)
	}
	if c.noise.present && c.height() > 2 && slices.ContainsFunc(c.changes, func(n uint16) bool { return constantOneIn*int(n) < c.views }) {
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
	const slightest = 0.02 // a smaller step, or change, may be noise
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
		enclosed = enclosed && (step > airMargin || !c.likeAir(first))
		differs = differs || math.Abs(step) > slightest || c.secondDiffSquares[beside] > slightest*slightest
		// A centred pin may stop every photon. It is then dark beside the span too.
		if c.mean.values[first] >= opaque-1 && span.Len() > 1 && float64(c.mean.values[beside]) > c.clearest+deadPixel {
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
	const ampleOffset = 0.15 // beyond it, a rough panel needs fewer deviations
	least := float32(max(faintestFault, min(outlierSigmas*c.roughness, ampleOffset), sureSigmas*c.roughness))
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
			brighterThanAir := float64(slices.Max(values[start:end])) < min(c.clearest, 0)-max(airMargin, outlierSigmas*c.roughness)
			atSide := start < 2 || end > len(values)-2
			switch {
			case size < 0 && brighterThanAir, size > deadPixel && (span.Len() == 1 || atSide):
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
	const leastShare = 0.8 // a passing edge gives a mean that is small beside its deviation
	mean, deviation := c.secondDiffAt(x, y)
	return math.Abs(mean) > max(leastShare, certainSigmas/math.Sqrt(float64(c.views)))*deviation
}

// markRows marks rows that are wrong across the whole panel. A horizontal plate looks
// different: it is thicker in the middle, or ends before the panel does.
func (c *pixelClassifier) markRows() {
	const widest, roughest = 3, 0.05 // more rows together, or larger steps between most, are the part's layers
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
	least := max(faintestFault, certainSigmas*c.roughness, certainSigmas*min(quantile(collect(typical, math.Abs), 0.25)*3, roughest))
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
	const evenSpread, plateRows = 0.15, 1.5  // a wrong gain is alike across the row; a plate is that thin only near the source's plane
	const plateBulge, roughBulge = 0.03, 0.1 // of the offset; a plate is thicker in the middle by more, even on a rough panel
	const deadStep, deadRow = 2, 4           // a dead row is far darker than its neighbours, and than air, nearly everywhere
	low := quantile(offsets, 0.1)
	middle := median(offsets)
	high := quantile(offsets, 0.9)
	even := math.Abs(middle) > least && high-low < evenSpread*math.Abs(middle)+clearSigmas*c.roughness
	n := len(offsets)
	bulge := median(offsets[n/3:n-n/3]) - (median(offsets[:n/8+1])+median(offsets[n-n/8-1:]))/2
	even = even && (middle < 0 || math.Abs(float64(y)-c.centralRow) > plateRows && bulge < plateBulge*middle+min(2*c.roughness, roughBulge*middle))
	dead := low > deadStep && quantile(c.mean.row(y), 0.1) > c.clearest+deadRow
	hot := high < -least && quantile(c.mean.row(y), 0.9) < c.clearest-airMargin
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
	const atAxis, reach, alike = 4, 1.25, 0.4 // loose, as the axis is known only to a pixel, and a feature may straddle two
	column, row := mirrored(d, x, y)
	if math.Abs(column-float64(x)) < atAxis {
		return true
	}
	own := c.prominence(x, y)
	y = min(max(int(math.Round(row)), 0), c.height()-1)
	for x := max(int(math.Ceil(column-reach)), 0); x <= min(int(column+reach), c.width-1); x++ {
		if math.Abs(own) > faintestFault && c.prominence(x, y)/own > alike {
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
