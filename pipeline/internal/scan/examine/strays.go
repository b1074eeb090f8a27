package examine

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A spike is a reading that is brighter or darker than all its neighbours.
type spike struct {
	view, pixel int
	// size is the line integral that it adds to its background, so a bright spike's is negative.
	size float32
	// spill is the share of that size which the nearest neighbour has too.
	spill float32
	// impossible says that it is brighter than the open beam.
	impossible bool
}

// isolated reports whether a spike leaves its neighbours unchanged, as a stray reading
// does. The shadow of even the smallest bead spills into them in many views.
func (s spike) isolated() bool { return s.spill < isolatedSpill }

// A spikeFinder finds the spikes that noise does not explain.
type spikeFinder struct {
	noise noise
	// No true reading exceeds ceiling alone, nor farCeiling at all. Between them may lie the fringe of an edge.
	ceiling, farCeiling float32
}

const (
	smallestSpike                        = 0.08           // as a line integral; smaller ones hardly streak
	isolatedSpill, straySpill, lineSpill = 0.25, 0.4, 0.5 // strays are learned from strictly, but replaced more freely; a line spills more, both ways
)

// newSpikeFinder takes the line integral of the brightest beam that is expected.
func newSpikeFinder(n noise, brightest float64) *spikeFinder {
	const flicker, fringe = 1.02, 1.15 // what an unsteady beam, and phase contrast at an edge, may add
	beam := math.Exp(-brightest)
	ceiling := flicker*beam + certainSigmas*n.deviation*math.Sqrt(beam)
	return &spikeFinder{n, float32(ceiling), float32(fringe * ceiling)}
}

// each visits the spikes in some rows of a transmission image.
func (f *spikeFinder) each(m frame, rows ct.Span, visit func(spike)) {
	if m.width < 5 {
		return
	}
	variance := float32(f.noise.transmissionOf(certainSigmas * certainSigmas))
	for y := rows.Start; y < rows.End; y++ {
		values := m.row(y)
		left := values[1]
		for x, t := range values {
			right := left
			if x+1 < len(values) {
				right = values[x+1]
			}
			// Nearly every reading fails this first test, which takes no logarithm.
			beside := (left + right) / 2
			step, level := t-beside, (t+beside)/2
			if step*step > level*(variance+smallestSpike*smallestSpike/4*level) || t > f.farCeiling {
				if s, ok := f.measure(m, x, y); ok {
					visit(s)
				}
			}
			left = t
		}
	}
}

// neighbours lists the readings around one, with opposite ones side by side. Past an edge the image is mirrored.
func neighbours(m frame, x, y int, into *[8]float32) []float32 {
	reflect := func(i, step, n int) int {
		if i+step < 0 || i+step >= n {
			return i - step
		}
		return i + step
	}
	steps := [][2]int{{1, 0}, {0, 1}, {1, 1}, {1, -1}}
	if m.height() == 1 {
		steps = [][2]int{{1, 0}, {2, 0}}
	}
	values := into[:0]
	for _, step := range steps {
		for _, sign := range [2]int{1, -1} {
			values = append(values, m.values[reflect(y, sign*step[1], m.height())*m.width+reflect(x, sign*step[0], m.width)])
		}
	}
	return values
}

// background is the median of a reading's neighbours, which it sorts.
func background(around []float32) float32 {
	slices.Sort(around)
	return (around[len(around)/2-1] + around[len(around)/2]) / 2
}

func (f *spikeFinder) measure(m frame, x, y int) (s spike, ok bool) {
	var buffer [8]float32
	t := m.row(y)[x]
	around := neighbours(m, x, y, &buffer)
	extreme := t >= slices.Max(around) || t <= slices.Min(around)
	if !usable(t) || !extreme && t <= f.farCeiling {
		return s, false
	}
	unsorted := buffer
	level := background(around)
	if !usable(level) {
		return s, false
	}
	base := lineIntegral(level)
	s = spike{pixel: y*m.width + x, size: lineIntegral(t) - base}
	deviations := 2 * math.Abs(math.Sqrt(float64(t))-math.Sqrt(float64(level))) / f.noise.deviation
	if abs32(s.size) < smallestSpike || deviations < certainSigmas {
		return s, false
	}
	s.impossible = t > f.farCeiling && level < f.ceiling
	if corner := (x == 0 || x == m.width-1) && (y == 0 || y == m.height()-1); corner && !s.impossible {
		return s, false // the end of any slope is an extreme
	}
	for i := 0; i < len(around); i += 2 {
		a := (lineIntegral(unsorted[i]) - base) / s.size
		b := (lineIntegral(unsorted[i+1]) - base) / s.size
		if min(a, b) > lineSpill && !s.impossible {
			return s, false // a point on a line, such as a wire or a crack
		}
		s.spill = max(s.spill, a, b)
	}
	s.impossible = s.impossible || t > f.ceiling && level < f.ceiling && s.isolated()
	return s, true
}

// A strayFilter replaces stray readings with the median of their neighbours.
// One that is brighter than the open beam always is a stray. Any other might be
// a bead or a pore, and is taken for a stray only above these sizes.
type strayFilter struct {
	*spikeFinder
	bright, dark float32
}

// newStrayFilter learns from a sample which isolated spikes the part cannot have made.
// fluxes is what the beam added to each view of the sample.
func newStrayFilter(finder *spikeFinder, h *pixelHistory, pixels pixelMap, fluxes []float64) *strayFilter {
	var bright, dark []spike
	impossible := 0
	for _, s := range h.spikes {
		switch {
		case pixels.states[s.pixel] != good:
		case s.impossible:
			impossible++
		case s.size < 0:
			bright = append(bright, s)
		default:
			dark = append(dark, s)
		}
	}
	fewest := 5
	if h.mean.height() == 1 {
		fewest = 1
		surplus := surplusOf(h.profiles, fluxes)
		bright, dark = confirmed(bright, surplus), confirmed(dark, surplus)
	}
	f := &strayFilter{finder, leastStray(bright, fewest), leastStray(dark, fewest)}
	if impossible >= 3 { // there are bright strays, and behind the part they stay below the open beam
		f.bright = min(f.bright, 2*smallestSpike)
	}
	return f
}

// leastStray is the size above which nearly all spikes are isolated. It also counts
// the smaller spikes that a bead of that size would give as it spills. It is infinite
// if there are fewer than fewest isolated spikes.
func leastStray(spikes []spike, fewest int) float32 {
	const spilledShare, margin = 0.4, 0.8 // the views outside the sample hold slightly smaller strays too
	const isolatedPerSpilled = 6          // a bead spills far more often than that
	slices.SortStableFunc(spikes, func(a, b spike) int { return cmp.Compare(abs32(b.size), abs32(a.size)) })
	least := float32(math.Inf(1))
	isolated, spilled, next := 0, 0, 0
	for _, s := range spikes {
		if !s.isolated() {
			continue
		}
		isolated++
		for ; next < len(spikes) && abs32(spikes[next].size) >= spilledShare*abs32(s.size); next++ {
			if !spikes[next].isolated() {
				spilled++
			}
		}
		// Smaller than this, the spilled spikes of a bead would go unseen.
		if isolated >= fewest && isolatedPerSpilled*spilled <= isolated && abs32(s.size) > smallestSpike/spilledShare {
			least = margin * abs32(s.size)
		}
	}
	return least
}

// surplusOf gives how much more each view of a single row sums to than its two neighbours.
func surplusOf(profiles [][]float32, fluxes []float64) []float64 {
	sums, surplus := make([]float64, len(profiles)), make([]float64, len(profiles))
	for view, profile := range profiles {
		sums[view] = (mean(profile) - fluxes[view]) * float64(len(profile))
	}
	for view := range sums {
		centre := min(max(view, 1), len(sums)-2)
		surplus[view] = sums[view] - median(sums[max(centre-2, 0):min(centre+3, len(sums))])
	}
	return surplus
}

// confirmed judges the spikes of a single row, where a foil seen edge-on is as
// sharp as a stray. A foil is in every view's sum, and a stray only in its own.
func confirmed(spikes []spike, surplus []float64) (judged []spike) {
	uncertainty := clearSigmas * robustSigma(surplus)
	for _, s := range spikes {
		size := float64(s.size)
		if math.Abs(size) < uncertainty || math.Abs(surplus[s.view]-size) > math.Abs(size)/3 {
			s.spill = 1
		}
		judged = append(judged, s)
	}
	return judged
}

func (f *strayFilter) isStray(s spike) bool {
	return s.impossible || s.spill < straySpill && (s.size <= -f.bright || s.size >= f.dark)
}

func strayFinding(count, views int) ct.Finding {
	return ct.Finding{
		Fault: ct.FaultStrayReadings, Outcome: ct.Mended, Count: count,
		Message: fmt.Sprintf("replaced %s in %s (single pixels that are far too bright or too dark) from their neighbours", load.Counted(count, "stray reading"), load.Counted(views, "view")),
	}
}
