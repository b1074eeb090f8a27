package check

import "fewview/ct"

// Angles spreads views evenly over an arc. A negative arc runs backwards.
func Angles(views int, first, arc float64) []float64 {
	angles := make([]float64, views)
	for view := range angles {
		angles[view] = first + arc*float64(view)/float64(views)
	}
	return angles
}

// FullTurn spreads views evenly over 360°, from 0°.
func FullTurn(views int) []float64 { return Angles(views, 0, 360) }

// Stepped gives the angles of views that are a fixed step apart.
func Stepped(first, step float64, views int) []float64 {
	angles := make([]float64, views)
	for view := range angles {
		angles[view] = first + step*float64(view)
	}
	return angles
}

// Image reads the whole of a view.
func Image(scan *ct.Scan, view int) ([]float32, error) {
	d := scan.Geometry.Detector
	image := make([]float32, d.Rows*d.Columns)
	return image, scan.Images.ReadImage(image, view, scan.Geometry.AllRows())
}

// InMemory reads all of a scan's images, and has the scan use that copy, which a test may then spoil.
func InMemory(scan *ct.Scan) *ct.Projections {
	images := ct.NewProjections(scan.Geometry)
	for view := range scan.Geometry.Angles {
		copy(images.Image(view), Must(Image(scan, view)))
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

// Ramp gives the first n values of a fixture of the given NumPy type, as
// formats/testdata/generate.py defines them.
func Ramp(dtype string, n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		switch base := float32(i / 3 * 37 % 251); dtype {
		case "u1":
			values[i] = base
		case "u2":
			values[i] = base*257 + 3
		case "i2":
			values[i] = base*200 - 25000
		default:
			values[i] = base/8 - 3
		}
	}
	return values
}
