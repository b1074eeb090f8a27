package examine

import (
	"math"
	"slices"

	"fewview/ct"
)

// A pixelJudge finds the pixels that do not measure the part.
type pixelJudge struct {
	*pixelHistory
	pixelMap
	noise               noise
	clearest, roughness float64
	// centralRow is that of the source's plane, where a level plate is seen edge-on.
	centralRow float64
	// constantAir says that air never changes, being clipped or free of noise.
	constantAir bool
}

func newPixelJudge(h *pixelHistory, m pixelMap, n noise, d ct.Detector) *pixelJudge {
	j := &pixelJudge{pixelHistory: h, pixelMap: m, noise: n, centralRow: d.CentralRow(), clearest: h.clearest(), roughness: h.roughness()}
	clear, constant := 0, 0
	count := func(x, y int) {
		if j.likeAir(y*m.width + x) {
			clear++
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
	j.constantAir = 4*constant > clear
	return j
}

// likeAir reports whether a pixel is about as bright as the clearest part of the panel, or as the stated beam.
func (j *pixelJudge) likeAir(pixel int) bool {
	p := float64(j.mean.values[pixel])
	return p < j.clearest+0.1 && p > min(j.clearest, 0)-0.1 && (p > j.clearest-0.1 || p < 0.1)
}

func (j *pixelJudge) isConstantAir(pixel int) bool { return j.constantAir && j.likeAir(pixel) }

// markAll marks pixels as bad or as suspect.
func (j *pixelJudge) markAll() {
	for y := range j.height() {
		j.markStuck(j.row(y))
		j.markOutliers(y)
	}
	if j.noise.present && j.height() > 2 && slices.ContainsFunc(j.changes, func(n uint16) bool { return 8*int(n) < j.views }) {
		j.markStuckInColumns()
	}
	j.markRows()
	j.markErratic()
}

func (j *pixelJudge) markStuckInColumns() {
	// Only the columns that hold a constant pixel are walked, since walking one is slow.
	holds := make([]bool, j.width)
	for y := range j.height() {
		for x := range holds {
			pixel := y*j.width + x
			holds[x] = holds[x] || j.constant(pixel) && !j.isConstantAir(pixel)
		}
	}
	for x, held := range holds {
		if held {
			j.markStuck(j.column(x))
		}
	}
}

// markStuck marks short runs of pixels that never change, between pixels that do.
func (j *pixelJudge) markStuck(l line) {
	for start := 0; start < l.length; start++ {
		if !j.constant(l.pixel(start)) {
			continue
		}
		run := ct.Span{Start: start, End: start + 1}
		for run.End < l.length && j.constant(l.pixel(run.End)) {
			run.End++
		}
		if run.Len() <= max(l.length/8, 2) && run.Len() < l.length && j.stuck(l, run) {
			j.raise(l, run, bad)
		}
		start = run.End
	}
}

func (j *pixelJudge) stuck(l line, run ct.Span) bool {
	const slightest = 0.02
	first := l.pixel(run.Start)
	enclosed, differs := l.step == 1, false
	for _, i := range []int{run.Start - 1, run.End} {
		if i < 0 || i == l.length {
			enclosed = false
			continue
		}
		beside := l.pixel(i)
		if !j.live(beside) {
			return false
		}
		step := float64(j.mean.values[beside] - j.mean.values[first])
		enclosed = enclosed && (step > 0.1 || !j.likeAir(first))
		differs = differs || math.Abs(step) > slightest || j.bendSquares[beside] > slightest*slightest
		// A centred pin may stop every photon. It is then dark beside the run too.
		if j.mean.values[first] >= opaque-1 && run.Len() > 1 && float64(j.mean.values[beside]) > j.clearest+5 {
			return false
		}
	}
	// What passes two pixels of a row passes those between them, whereas air at
	// the row's end may never change.
	return (differs || !j.constantAir && j.noise.present && j.noise.deviation > slightest/10) &&
		(enclosed || j.noise.present && !j.isConstantAir(first))
}

// widestOutlier is the most pixels side by side that are taken for one blemish.
const widestOutlier = 6

// markOutliers marks short runs of a row that stand out in every view from a
// smooth background. The edge of a round part does not, as its two sides differ.
func (j *pixelJudge) markOutliers(y int) {
	least := float32(max(0.01, min(8*j.roughness, 0.15), 5*j.roughness))
	values := j.mean.row(y)
	for start := range values {
		if start > 0 && abs32(values[start]-values[start-1]) < least/2 {
			continue
		}
		for end := start + 1; end <= min(start+widestOutlier, start+len(values)/8+1, len(values)); end++ {
			run := ct.Span{Start: start, End: end}
			size := standsOut(values, run)
			if abs32(size) < least*float32(run.Len()) || !j.persists(start, y) || !j.persists(end-1, y) {
				continue
			}
			brighterThanAir := float64(slices.Max(values[start:end])) < min(j.clearest, 0)-max(0.1, 8*j.roughness)
			atSide := start < 2 || end > len(values)-2
			switch {
			case size < 0 && brighterThanAir, size > 5 && (run.Len() == 1 || atSide):
				j.raise(j.row(y), run, bad)
			case !atSide:
				j.raise(j.row(y), run, suspect)
			}
			break
		}
	}
}

// standsOut is how far a whole run lies beyond the trends of both its sides, or
// zero if those disagree. At a side of the panel, one trend serves for both.
func standsOut(values []float32, run ct.Span) float32 {
	middle := float32(run.Len()+1) / 2
	// trend gives the value at the run's middle, and the slope to the right.
	trend := func(near, outwards int) (value, slope float32) {
		if far := near + outwards; far >= 0 && far < len(values) {
			slope = values[far] - values[near]
		}
		return values[near] - middle*slope, slope * float32(outwards)
	}
	var left, right, leftSlope, rightSlope float32
	switch {
	case run.Start == 0:
		right, rightSlope = trend(run.End, 1)
		left = right
	case run.End == len(values):
		left, leftSlope = trend(run.Start-1, -1)
		right = left
	default:
		left, leftSlope = trend(run.Start-1, -1)
		right, rightSlope = trend(run.End, 1)
	}
	inside := values[run.Start:run.End]
	size := max(slices.Min(inside)-max(left, right), 0) + min(slices.Max(inside)-min(left, right), 0)
	if 2*max(abs32(left-right), middle*abs32(leftSlope-rightSlope)) > abs32(size) {
		return 0
	}
	return size
}

// persists reports whether the bend at a pixel is there in view after view,
// and is not the trace of something that passed.
func (j *pixelJudge) persists(x, y int) bool {
	mean, deviation := j.bendAt(x, y)
	return math.Abs(mean) > max(0.8, 6/math.Sqrt(float64(j.views)))*deviation
}

// markRows marks rows that are off from side to side. A level plate differs: it
// is thicker in the middle, or ends before the panel does.
func (j *pixelJudge) markRows() {
	const widest = 3
	columns := ct.EvenlySpaced(j.width, min(j.width, 64))
	offsets := func(y, above, below int) []float64 {
		t := float32(y-above) / float32(below-above)
		return collect(columns, func(x int) float64 {
			return float64(j.mean.row(y)[x] - (1-t)*j.mean.row(above)[x] - t*j.mean.row(below)[x])
		})
	}
	var typical []float64
	for y := 1; y < j.height()-1; y++ {
		typical = append(typical, median(offsets(y, y-1, y+1)))
	}
	least := max(0.01, 6*j.roughness, 6*min(quantile(collect(typical, math.Abs), 0.25)*3, 0.05))
	for y := 1; y < j.height()-1; y++ {
		if math.Abs(typical[y-1]) < least/2 {
			continue
		}
		for end := y + 1; end <= min(y+widest, j.height()-1); end++ {
			across := median(collect(columns, func(x int) float64 { return math.Abs(float64(j.mean.row(y - 1)[x] - j.mean.row(end)[x])) }))
			off := func(row int) bool { return j.rowIsOff(row, offsets(row, y-1, end), max(least, 2*across)) }
			if off(y) && off(end-1) {
				for row := y; row < end; row++ {
					j.raise(j.row(row), ct.Span{End: j.width}, bad)
				}
				break
			}
		}
	}
}

func (j *pixelJudge) rowIsOff(y int, offsets []float64, least float64) bool {
	low, middle, high := quantile(offsets, 0.1), median(offsets), quantile(offsets, 0.9)
	even := math.Abs(middle) > least && high-low < 0.15*math.Abs(middle)+4*j.roughness
	n := len(offsets)
	bulge := median(offsets[n/3:n-n/3]) - (median(offsets[:n/8+1])+median(offsets[n-n/8-1:]))/2
	even = even && (middle < 0 || math.Abs(float64(y)-j.centralRow) > 1.5 && bulge < 0.03*middle+min(2*j.roughness, 0.1*middle))
	dead := low > 2 && quantile(j.mean.row(y), 0.1) > j.clearest+4
	hot := high < -least && quantile(j.mean.row(y), 0.9) < j.clearest-0.1
	return even || dead || hot
}

// markErratic marks pixels that spike in half of the views.
func (j *pixelJudge) markErratic() {
	counts := map[int]int{}
	for _, s := range j.spikes {
		if s.isolated() {
			counts[s.pixel]++
		}
	}
	for pixel, count := range counts {
		if 2*count >= j.views {
			j.states[pixel] = max(j.states[pixel], suspect)
		}
	}
}

// settle decides each suspect, once the axis is known.
func (j *pixelJudge) settle(d ct.Detector) {
	for pixel, state := range j.states {
		if state == suspect {
			j.states[pixel] = bad
			if j.hasMirrorImage(d, pixel%j.width, pixel/j.width) {
				j.states[pixel] = landmark
			}
		}
	}
	// A bad line is hard to see where it crosses the part's edges.
	if j.height() < 8 || !slices.Contains(j.states, bad) {
		return
	}
	counts := make([]int, j.width)
	for pixel, state := range j.states {
		if state == bad {
			counts[pixel%j.width]++
		}
	}
	for x, count := range counts {
		for y := 0; 2*count > j.height() && y < j.height(); y++ {
			j.states[y*j.width+x] = bad
		}
	}
}

// hasMirrorImage reports whether a pixel is at the axis, or stands out as one across the axis does.
func (j *pixelJudge) hasMirrorImage(d ct.Detector, x, y int) bool {
	column, row := mirrored(d, x, y)
	if math.Abs(column-float64(x)) < 4 {
		return true
	}
	own := j.prominence(x, y)
	y = min(max(int(math.Round(row)), 0), j.height()-1)
	for x := max(int(math.Ceil(column-1.25)), 0); x <= min(int(column+1.25), j.width-1); x++ {
		if math.Abs(own) > 0.01 && j.prominence(x, y)/own > 0.4 {
			return true
		}
	}
	return false
}

// prominence is how far a pixel's mean lies above the median of its stretch of the row.
func (j *pixelJudge) prominence(x, y int) float64 {
	values := j.mean.row(y)
	return float64(values[x]) - median(values[max(x-widestOutlier, 0):min(x+widestOutlier+1, len(values))])
}
