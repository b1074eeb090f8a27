package views

import (
	"math"
	"slices"

	"fewview/ct"
)

// MeasureWhite finds the white level of images that come with none, and notes it.
// It takes the brightest level that is common in a few views for the open beam.
func MeasureWhite(scan *ct.Scan, frames Frames) (float64, error) {
	const mostViews, mostRows = 4, 64
	shape := frames.Shape()
	image := make([]float32, shape.Rows*shape.Columns)
	var levels, steps []float32 // steps span two pixels, because the noise of neighbours is correlated
	for _, view := range ct.EvenlySpaced(shape.Pages, min(shape.Pages, mostViews)) {
		if err := frames.Read(image, view, ct.Span{End: shape.Rows}); err != nil {
			return 0, err
		}
		for _, row := range ct.EvenlySpaced(shape.Rows, min(shape.Rows, mostRows)) {
			line := image[row*shape.Columns:][:shape.Columns]
			for i, x := range line {
				if step := math.Abs(float64(line[(i+2)%len(line)] - x)); step <= math.MaxFloat32 {
					levels = append(levels, x)
					steps = append(steps, float32(step))
				}
			}
		}
	}
	top := quantile(levels, 0.99)
	if !(top > 0) {
		return 0, ct.InputErrorf("the images of %s are black, so they give no white level; copy them again", scan.Name)
	}
	// The median step is about one standard deviation, and the open beam's noise spans about five.
	noise := quantile(where(steps, levels, 0.8*top), 0.5)
	white := float64(quantile(where(levels, levels, top-5*noise), 0.5))
	Notef(scan, "the scan gives no white level, so the brightest common level of its images, %.6g, is used; attenuation is too low if no view shows open beam", white)
	return white, nil
}

// where returns the values whose level is at least least.
func where(values, levels []float32, least float32) []float32 {
	var kept []float32
	for i, level := range levels {
		if level >= least {
			kept = append(kept, values[i])
		}
	}
	return kept
}

// quantile is zero for no values.
func quantile(values []float32, share float64) float32 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)-1))]
}
