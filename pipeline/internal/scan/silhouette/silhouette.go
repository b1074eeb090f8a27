// Package silhouette finds the part of each view that is not air.
//
// Its mistakes are safe ones. Noise, an uneven beam or a white level that is too high
// may make air count as material, which only costs time.
package silhouette

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// An Outline holds every pixel of a view that may show material. Its spans are
// empty if none does.
type Outline struct{ Rows, Columns ct.Span }

// Find outlines every view.
func Find(ctx context.Context, src ct.Source) ([]Outline, error) {
	g := src.Describe()
	var outlines []Outline
	err := load.InBatches(ctx, src, g.AllViews(), g.AllRows(), func(p *ct.Projections) {
		for view := range p.Geometry.Angles {
			outlines = append(outlines, image{p.Image(view), g.Detector.Rows, g.Detector.Columns}.outline())
		}
	})
	return outlines, err
}

type image struct {
	pixels        []float32
	rows, columns int
}

const (
	// deviations is how far above the air a mean must be, in its own standard deviations.
	deviations = 7
	// faintest is the least that counts as material, as a share of the view's peak.
	faintest = 1e-3
)

// outline looks at single pixels, for thin wires, and then at ever larger blocks outside those, for faint parts.
func (im image) outline() Outline {
	level, noise := im.air()
	level += faintest * max(float64(slices.Max(im.pixels))-level, 0)
	o := Outline{ct.Span{Start: im.rows}, ct.Span{Start: im.columns}}
	limit := float32(level + deviations*noise)
	above := func(value float32) bool { return value > limit }
	for row := range im.rows {
		pixels := im.pixels[row*im.columns:][:im.columns]
		if span := (ct.Span{End: im.columns}).TrimFunc(func(i int) bool { return !above(pixels[i]) }); span.Len() > 0 {
			o.include(Outline{ct.Span{Start: row, End: row + 1}, span})
		}
	}
	for _, side := range []int{4, 16, 64} {
		known := o
		for _, rows := range blocks(im.rows, known.Rows, side) {
			for _, columns := range blocks(im.columns, known.Columns, side) {
				block := Outline{rows, columns}
				inside := rows.Intersect(known.Rows).Len() > 0 && columns.Intersect(known.Columns).Len() > 0
				if !inside && im.mean(block) > level+deviations*noise/math.Sqrt(float64(rows.Len()*columns.Len())) {
					o.include(block)
				}
			}
		}
	}
	return o
}

func (o *Outline) include(other Outline) {
	o.Rows = o.Rows.Cover(other.Rows)
	o.Columns = o.Columns.Cover(other.Columns)
}

// blocks cuts an axis into pieces of at most a given length, none of which crosses an end of known.
func blocks(length int, known ct.Span, side int) (all []ct.Span) {
	if known.Len() == 0 {
		known = ct.Span{}
	}
	for end := known.Start; end > 0; end -= side {
		all = append(all, ct.Span{Start: max(end-side, 0), End: end})
	}
	for _, part := range []ct.Span{known, {Start: known.End, End: length}} {
		for start := part.Start; start < part.End; start += side {
			all = append(all, ct.Span{Start: start, End: min(start+side, part.End)})
		}
	}
	return all
}

func (im image) mean(block Outline) float64 {
	sum := 0.0
	for row := block.Rows.Start; row < block.Rows.End; row++ {
		for _, value := range im.pixels[row*im.columns:][block.Columns.Start:block.Columns.End] {
			sum += float64(value)
		}
	}
	return sum / float64(block.Rows.Len()*block.Columns.Len())
}

// air gives the level and the noise of the emptier side of the view. A level above
// zero may be a faint part that fills the view, so it never counts as air.
func (im image) air() (level, noise float64) {
	const meanOverSigma = 2 / math.SqrtPi // of the difference of two Gaussian values
	width := min(max(im.columns/32, 128/im.rows, 2), max(im.columns/4, 1))
	level = math.Inf(1)
	for _, start := range []int{0, im.columns - width} {
		mean := im.mean(Outline{ct.Span{End: im.rows}, ct.Span{Start: start, End: start + width}})
		if mean >= level {
			continue
		}
		steps := 0.0
		for row := range im.rows {
			pixels := im.pixels[row*im.columns+start:][:width]
			for i := 1; i < width; i++ {
				steps += math.Abs(float64(pixels[i] - pixels[i-1]))
			}
		}
		level = mean
		noise = steps / float64(max(im.rows*(width-1), 1)) / meanOverSigma
	}
	return min(level, 0), noise
}
