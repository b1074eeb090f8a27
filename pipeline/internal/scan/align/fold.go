package align

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"fewview/ct"
)

// A fold is an image folded along an axis: the part that its two sides share,
// the part in which they differ, and how that changes with the axis.
type fold struct{ even, odd, byOffset, byRoll image }

// foldAlong covers the largest upright rectangle about the axis that lies on the image.
func foldAlong(m image, axis ct.Detector) fold {
	lean := math.Abs(math.Tan(axis.Roll * radiansPerDegree))
	aspect := axis.RowPitch / axis.ColumnPitch
	reach := float64(m.width)/2 - math.Abs(axis.AxisOffset) - 1 - lean*aspect*float64(m.height)/2
	width := max(int(reach), 1)
	height := max(int(float64(m.height)-2-2*lean*reach/aspect), 1)
	var f fold
	f.even, f.odd = sidesOf(m, axis, width, height)
	const nudge = 1e-3
	slope := func(offset, roll float64) image {
		nudged := axis
		nudged.AxisOffset = axis.AxisOffset + offset
		nudged.Roll = axis.Roll + roll
		_, odd := sidesOf(m, nudged, width, height)
		floats.Sub(odd.values, f.odd.values)
		floats.Scale(1/nudge, odd.values)
		return odd
	}
	f.byOffset = slope(nudge, 0)
	f.byRoll = newImage(width, height)
	if height > 1 {
		f.byRoll = slope(0, nudge)
	}
	return f
}

// sidesOf gives the sum and the difference of the image's two sides, outwards from the axis.
func sidesOf(m image, axis ct.Detector, width, height int) (even, odd image) {
	even, odd = newImage(width, height), newImage(width, height)
	for y := range height {
		v := (float64(height-1)/2 - float64(y)) * axis.RowPitch
		column, row := axis.Pixel(0, v)
		nextColumn, nextRow := axis.Pixel(axis.ColumnPitch, v)
		for x := range width {
			dx := (float64(x) + 0.5) * (nextColumn - column)
			dy := (float64(x) + 0.5) * (nextRow - row)
			right, left := m.at(column+dx, row+dy), m.at(column-dx, row-dy)
			even.values[y*width+x] = right + left
			odd.values[y*width+x] = right - left
		}
	}
	return even, odd
}

func (f fold) each(change func(image) image) fold {
	return fold{change(f.even), change(f.odd), change(f.byOffset), change(f.byRoll)}
}

// step gives the correction that best removes the odd part, judged octave by
// octave from the given one up. Second differences pick out each octave, and
// are blind to a beam that brightens evenly across the panel.
func (f fold) step(finest int) fit {
	const narrowest = 4
	// The share of a sharp edge's power that is aliased. Aliasing is exactly symmetric about
	// a vertical axis through a pixel's centre, so ignoring it would bias the roll to zero.
	const finestAliasing = 0.01
	var e equations
	symmetry := 0.0
	for octave := 0; f.odd.width >= narrowest; octave++ {
		if octave >= finest {
			aliasing := finestAliasing / math.Pow(16, float64(octave))
			symmetry += e.addBand(f.each(func(m image) image { return m.secondDifferences(1, 0) }), aliasing)
			e.addBand(f.each(func(m image) image { return m.secondDifferences(0, 1) }), aliasing)
		}
		f = f.each(image.halved)
	}
	step := e.solve()
	step.symmetry = symmetry
	return step
}

// tiles is the number of parts along each side of a fold whose disagreement gives the standard errors.
const tiles = 6

// equations are the normal equations of a weighted least-squares fit.
type equations struct {
	offsetOffset, offsetRoll, rollRoll float64
	gradients                          [tiles * tiles]struct{ offset, roll float64 }
}

// addBand weights each place by how well the two sides agree near it. Noise,
// the traces of single views and the panel's own blemishes are as much odd as
// even, so they count for nothing. It returns the band's symmetry.
func (e *equations) addBand(band fold, aliasing float64) float64 {
	if len(band.odd.values) == 0 {
		return 0
	}
	even := band.even.localPower()
	odd := band.odd.localPower()
	meanEven, meanOdd := stat.Mean(even.values, nil), stat.Mean(odd.values, nil)
	floor := meanOdd/2 + 1e-8*meanEven + 1e-14
	for i, residual := range band.odd.values {
		noise := odd.values[i] + floor + aliasing*even.values[i]
		if noise >= even.values[i] {
			continue
		}
		coherence := 1 - noise/even.values[i]
		weight := coherence * coherence * coherence * coherence / noise
		byOffset := band.byOffset.values[i]
		byRoll := band.byRoll.values[i]
		e.offsetOffset += weight * byOffset * byOffset
		e.offsetRoll += weight * byOffset * byRoll
		e.rollRoll += weight * byRoll * byRoll
		gradient := &e.gradients[i/odd.width*tiles/odd.height*tiles+i%odd.width*tiles/odd.width]
		gradient.offset -= weight * byOffset * residual
		gradient.roll -= weight * byRoll * residual
	}
	return math.Log((meanEven + 1e-14) / (meanOdd + floor))
}

func (e *equations) solve() fit {
	// Damping keeps the roll unchanged if the image does not show it.
	const damping = 1e-6
	oo := e.offsetOffset
	or := e.offsetRoll
	rr := e.rollRoll + damping
	determinant := oo*rr - or*or
	if !(determinant > 0) {
		return noFit
	}
	var step fit
	offsetVariance, rollVariance := rr/determinant, oo/determinant
	for _, gradient := range e.gradients {
		offset := (rr*gradient.offset - or*gradient.roll) / determinant
		roll := (oo*gradient.roll - or*gradient.offset) / determinant
		step.offset += offset
		step.roll += roll
		offsetVariance += offset * offset
		rollVariance += roll * roll
	}
	step.offsetError = math.Sqrt(offsetVariance)
	step.rollError = math.Sqrt(rollVariance)
	return step
}
