// Package scantest makes the simulated scans that several packages test with.
package scantest

import "fewview/ct"

// Must returns a value that a test cannot go on without, or panics.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Angles spreads views evenly over an arc. A negative arc runs backwards.
func Angles(views int, first, arc float64) []float64 {
	angles := make([]float64, views)
	for view := range angles {
		angles[view] = first + arc*float64(view)/float64(views)
	}
	return angles
}

// InMemory reads all of a scan's images, and has the scan use that copy, which a test may then spoil.
func InMemory(scan *ct.Scan) *ct.Projections {
	images := ct.NewProjections(scan.Geometry)
	for view := range scan.Geometry.Angles {
		if err := scan.Images.ReadImage(images.Image(view), view, scan.Geometry.AllRows()); err != nil {
			panic(err)
		}
	}
	scan.Images = images
	return images
}

// WithAxis returns the same images under a header that states another axis offset and roll.
func WithAxis(scan *ct.Scan, offset, roll float64) *ct.Scan {
	stated := *scan
	stated.Geometry.Detector.AxisOffset = offset
	stated.Geometry.Detector.Roll = roll
	return &stated
}
