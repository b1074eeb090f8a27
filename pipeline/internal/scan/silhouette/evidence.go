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
type sample struct{ air, excess float32 }

const (
	// mostViews are enough to find the air, and limit the time and the memory.
	mostViews = 64
	// plainly is how many standard deviations make a pixel material in one view. A false one does no harm.
	plainly = 4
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
	// No flat is better than this share of the beam. A dense speck must not raise the floor above it.
	floor = faintest * min(max(float64(slices.Max(im.pixels))-level, 0), 1)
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
				samples[column*im.rows+row] = sample{1, im.pixels[row*im.columns+column] - float32(level)}
			}
		}
	}
	return noise, floor
}

// binned returns the evidence of a coarser scale. It has less noise, and so shows fainter things, if they are larger.
func (e evidence) binned(factor int) evidence {
	fine, coarse := e.geometry.Detector, e
	d := fine.Bin(factor)
	coarse.geometry.Detector = d
	coarse.noise /= float64(factor)
	coarse.pixels = make([]sample, len(e.geometry.Angles)*d.Rows*d.Columns)
	share := 1 / float32(factor*factor)
	for view := range e.geometry.Angles {
		for column := range d.Columns * factor {
			sums := coarse.column(view, column/factor)
			for row, s := range e.column(view, column)[:d.Rows*factor] {
				sum := &sums[row/factor]
				sum.air += share * s.air
				sum.excess += share * s.excess
			}
		}
	}
	return coarse
}

func (e evidence) column(view, column int) []sample {
	d := e.geometry.Detector
	return e.pixels[(view*d.Columns+column)*d.Rows:][:d.Rows]
}
