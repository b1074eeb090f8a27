package silhouette

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// evidence is what some views show at one scale: for each pixel, how much of it looks like air, and how dark that is.
type evidence struct {
	geometry ct.Geometry
	// pixels are in the order view, column, row, since a column of voxels falls on one of pixels.
	pixels []sample
	// noise is that of a pixel's excess, and floor is the least mean excess that counts as material.
	noise, floor float64
}

// A sample has the share of a pixel that looks like air, and that share times its line integral above the air's level.
// Both are in fixed point, in the two halves of one number, so that one addition sums them.
type sample int64

// wholePixel is the share 1, and excessUnit is in line integrals. A sum over [mostViews] fits.
const wholePixel, excessUnit, mostExcess = 1 << 16, 1e-8, 0.3

func newSample(air, excess int32) sample { return sample(excess)<<32 + sample(air) }

func (s sample) air() int32 { return int32(s) }

func (s sample) excess() int32 { return int32(s >> 32) }

const (
	// mostViews are enough to find the air, and limit the time and the memory.
	mostViews = 64
	// plainly is how many standard deviations make a pixel material in one view. A false one does no harm.
	plainly = 4
	// flatness is the share of the beam that a good flat is wrong by. Less than that, or than that share of a faint view's peak, is air.
	flatness = 2e-3
	// blur is the pixels that are taken to be material around such a one. It allows for the width of a cell, and for misalignment.
	blur = 2
)

// evidenceBytes is the memory for the evidence of views that are binned by a factor.
func evidenceBytes(g ct.Geometry, bin int) int64 {
	d := g.Detector.Bin(bin)
	return 9 * int64(min(len(g.Angles), mostViews)) * int64(d.Rows*d.Columns)
}

// gather reads the evidence of the finest scale, whose pixels are binned by a factor.
func gather(ctx context.Context, src ct.Source, bin int) (evidence, error) {
	g := src.Describe()
	views := ct.EvenlySpaced(len(g.Angles), min(len(g.Angles), mostViews))
	e := evidence{geometry: g.SelectViews(views)}
	e.geometry.Detector = g.Detector.Bin(bin)
	d := e.geometry.Detector
	e.pixels = make([]sample, len(views)*d.Rows*d.Columns)
	rest := e.pixels
	err := load.InBatches(ctx, src, views, g.AllRows(), func(p *ct.Projections) {
		p = load.Bin(p, bin)
		for view := range p.Geometry.Angles {
			noise, floor := image{p.Image(view), d.Rows, d.Columns}.sample(rest)
			e.noise += noise * noise / float64(len(views))
			e.floor += floor / float64(len(views))
			rest = rest[d.Rows*d.Columns:]
		}
	})
	e.noise = math.Sqrt(e.noise)
	return e, err
}

// sample fills in one view's samples.
func (im image) sample(samples []sample) (noise, floor float64) {
	level, noise := im.air()
	noise = max(noise, im.clippedNoise())
	floor = flatness * min(max(float64(slices.Max(im.pixels))-level, 0), 1)
	limit := float32(level + max(plainly*noise, floor))
	// near is, for each column, the last row so far that has material within the blur of it.
	near := slices.Repeat([]int{math.MinInt / 2}, im.columns)
	for ahead := range im.rows + blur {
		if ahead < im.rows {
			marked := 0
			for column, value := range im.pixels[ahead*im.columns:][:im.columns] {
				for marked = max(marked, column-blur); value > limit && marked < min(column+blur+1, im.columns); marked++ {
					near[marked] = ahead
				}
			}
		}
		row := ahead - blur
		for column := 0; row >= 0 && column < im.columns; column++ {
			if near[column] < row-blur {
				samples[column*im.rows+row] = newSample(wholePixel, int32(min(max(im.pixels[row*im.columns+column]-float32(level), -mostExcess), mostExcess)/excessUnit))
			}
		}
	}
	return noise, floor
}

// clippedNoise is for a view whose open beam is saturated, and so has no noise. It measures
// that where the view is only just darker. It is zero if the view has no such area.
func (im image) clippedNoise() float64 {
	const faint, leastShare, medianOverSigma = 0.02, 0.02, 0.6745 * math.Sqrt2
	const everyRows = 8
	var steps []float32
	clipped := 0
	for row := 0; row < im.rows; row += everyRows {
		pixels := im.pixels[row*im.columns:][:im.columns]
		for i := 1; i < len(pixels); i++ {
			if step := max(pixels[i]-pixels[i-1], pixels[i-1]-pixels[i]); step == 0 {
				clipped++
			} else if max(pixels[i], pixels[i-1]) < faint {
				steps = append(steps, step)
			}
		}
	}
	if float64(min(len(steps), clipped)) < leastShare*float64(len(im.pixels)/everyRows) || steps == nil {
		return 0
	}
	slices.Sort(steps)
	return float64(steps[len(steps)/2]) / medianOverSigma
}

// binned returns the evidence of a coarser scale. It has less noise, and so shows fainter things, if they are larger.
func (e evidence) binned(factor int) evidence {
	fine, coarse := e.geometry.Detector, e
	d := fine.Bin(factor)
	coarse.geometry.Detector = d
	coarse.noise /= float64(factor)
	coarse.pixels = make([]sample, len(e.geometry.Angles)*d.Rows*d.Columns)
	for view := range e.geometry.Angles {
		for column := range d.Columns * factor {
			sums := coarse.column(view, column/factor)
			for row, s := range e.column(view, column)[:d.Rows*factor] {
				sums[row/factor] += s
			}
		}
	}
	for i, sum := range coarse.pixels {
		coarse.pixels[i] = newSample(sum.air()/int32(factor*factor), sum.excess()/int32(factor*factor))
	}
	return coarse
}

func (e evidence) column(view, column int) []sample {
	d := e.geometry.Detector
	return e.pixels[(view*d.Columns+column)*d.Rows:][:d.Rows]
}
