package align

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"fewview/ct"
)

const radiansPerDegree = math.Pi / 180

// A fit is an axis offset and a roll, or a correction to them, with standard errors.
type fit struct {
	offset, roll           float64
	offsetError, rollError float64
	// symmetry is the log of how much more the image's two sides share than
	// they differ, summed over scales. Noise alone gives about zero.
	symmetry float64
	// byRays says that opposite rays gave the offset, and that the roll is the stated one.
	byRays bool
}

var noFit = fit{offsetError: math.Inf(1), rollError: math.Inf(1)}

// fitMirror finds the line in which an image mirrors itself. The panel gives
// the pitches, and the result is about its middle row.
func fitMirror(m image, panel ct.Detector) fit {
	best := noFit
	for _, offset := range likelyOffsets(m) {
		if f := refineMirror(m, axisOn(m, panel, offset, 0)); f.symmetry > best.symmetry {
			best = f
		}
	}
	return best
}

func axisOn(m image, panel ct.Detector, offset, roll float64) ct.Detector {
	panel.Columns = m.width
	panel.Rows = m.height
	panel.AxisOffset = offset
	panel.RowOffset = 0
	panel.Roll = roll
	return panel
}

// withoutCollimator crops a collimator's shadow, which mirrors itself in the middle
// of the panel wherever the axis is. The middle stays the middle.
func withoutCollimator(m image) image {
	for range 2 {
		profile := make([]float64, m.width)
		for y := range m.height {
			floats.AddScaled(profile, 1/float64(m.height), m.row(y))
		}
		left := shadowDepth(profile)
		slices.Reverse(profile)
		depth := 0
		if right := shadowDepth(profile); min(left, right) > 0 {
			depth = max(left, right)
		}
		m = m.cropped(depth).transposed()
	}
	return m
}

// shadowDepth is how far in from its start a profile is much denser than just beyond.
func shadowDepth(profile []float64) int {
	const faintest, penumbra = 0.2, 2
	margin := profile[:len(profile)/8]
	if len(margin) < 2 || margin[0]-slices.Min(margin) < faintest {
		return 0
	}
	lit := lerp(slices.Min(margin), margin[0], 0.02)
	return slices.IndexFunc(margin, func(v float64) bool { return v <= lit }) + penumbra
}

// likelyOffsets tries every upright axis on a coarse copy, and returns the best few.
func likelyOffsets(mean image) []float64 {
	const coarseWidth, narrowest, keep = 96, 3, 3
	coarse, scale := mean, 1.0
	for coarse.width > coarseWidth {
		coarse, scale = coarse.halved(), 2*scale
	}
	slopes := coarse.filterRows([]float64{-1, -2, 0, 2, 1}, 1).transposed()
	floor := 1e-4*floats.Dot(slopes.values, slopes.values) + 1e-30
	scores := make([]float64, 2*slopes.width-1) // by twice the axis's column
	for twice := range scores {
		first := max(twice-slopes.width+1, 0)
		even := floor
		odd := floor
		for y := range slopes.height {
			row := slopes.row(y)
			for left := first; 2*left < twice; left++ {
				a, b := row[left], row[twice-left]
				even += (a - b) * (a - b)
				odd += (a + b) * (a + b)
			}
		}
		if overlap := twice/2 - first; overlap >= narrowest {
			scores[twice] = math.Sqrt(float64(overlap)) * math.Log(even/odd)
		}
	}
	var peaks []int
	for i := 1; i < len(scores)-1; i++ {
		if scores[i] > max(scores[i-1], slices.Max(scores)/3) && scores[i] >= scores[i+1] {
			peaks = append(peaks, i)
		}
	}
	slices.SortFunc(peaks, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	var offsets []float64
	for _, twice := range peaks[:min(len(peaks), keep)] {
		offsets = append(offsets, (float64(twice)/2+0.5)*scale-float64(mean.width)/2)
	}
	return offsets
}

// refineMirror takes Gauss-Newton steps. The first leave out fine detail, in
// which a poor start could lock on to the wrong feature.
func refineMirror(m image, axis ct.Detector) fit {
	const mostSteps, settled, mostRoll = 30, 1e-3, 20
	coarsest := int(math.Log2(float64(m.width) / 48))
	var step fit
	for i := range mostSteps {
		step = foldAlong(m, axis).step(coarsest - i)
		axis.AxisOffset += step.offset
		axis.Roll += step.roll
		if !(math.Abs(axis.AxisOffset) < float64(m.width)/2 && math.Abs(axis.Roll) < mostRoll) {
			return noFit
		}
		if i >= coarsest && math.Abs(step.offset) < max(settled, step.offsetError/10) && math.Abs(step.roll) < max(settled/4, step.rollError/10) {
			break
		}
	}
	step.offset, step.roll = axis.AxisOffset, axis.Roll
	return step
}
