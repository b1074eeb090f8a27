package views

import (
	"math"
	"slices"

	"fewview/ct"
)

// Shift is how far to move a view, in pixels, towards higher columns and rows.
type Shift struct{ Columns, Rows float64 }

// LargestShift is the farthest that any view moves along a row or a column.
func LargestShift(shifts []Shift) (pixels float64) {
	for _, s := range shifts {
		pixels = max(pixels, math.Abs(s.Columns), math.Abs(s.Rows))
	}
	return pixels
}

// Shifted moves each view by its shift. What moves in from outside repeats the edge.
// It fails if a shift is not a number, or leaves less than half of the detector.
func Shifted(images ct.ImageReader, d ct.Detector, shifts []Shift) (ct.ImageReader, error) {
	for view, s := range shifts {
		if !(math.Abs(s.Columns) <= float64(d.Columns)/2 && math.Abs(s.Rows) <= float64(d.Rows)/2) {
			return nil, ct.InputErrorf("view %d is shifted by %g columns and %g rows, on a detector of %d × %d; give shifts in pixels, of at most half the detector's size", view+1, s.Columns, s.Rows, d.Columns, d.Rows)
		}
	}
	if LargestShift(shifts) == 0 {
		return images, nil
	}
	return shifted{images, d, shifts}, nil
}

type shifted struct {
	images   ct.ImageReader
	detector ct.Detector
	shifts   []Shift
}

func (s shifted) ReadImage(dst []float32, view int, rows ct.Span) error {
	width, height := s.detector.Columns, s.detector.Rows
	if view < 0 || view >= len(s.shifts) || rows.Len() == 0 || rows.Start < 0 || rows.End > height || len(dst) < rows.Len()*width {
		return s.images.ReadImage(dst, view, rows) // which says what is wrong
	}
	across, down := newCubic(s.shifts[view].Columns, width), newCubic(s.shifts[view].Rows, height)
	needed := ct.Span{Start: down.taps(rows.Start)[0], End: down.taps(rows.End - 1)[3] + 1}
	source := make([]float32, needed.Len()*width)
	if err := s.images.ReadImage(source, view, needed); err != nil {
		return err
	}
	sourceRow := func(row int) []float32 { return source[(row-needed.Start)*width:][:width] }
	line := make([]float32, width)
	for row := rows.Start; row < rows.End; row++ {
		t := down.taps(row)
		a, b, c, d := sourceRow(t[0]), sourceRow(t[1]), sourceRow(t[2]), sourceRow(t[3])
		for i := range line {
			line[i] = down.between(a[i], b[i], c[i], d[i])
		}
		to := dst[(row-rows.Start)*width:][:width]
		for i := range to {
			t := across.taps(i)
			to[i] = across.between(line[t[0]], line[t[1]], line[t[2]], line[t[3]])
		}
	}
	return nil
}

// cubic moves a line of pixels by Catmull-Rom interpolation, which blurs less than linear interpolation.
type cubic struct {
	whole, length int
	fraction      float32
	weights       [4]float32
}

func newCubic(shift float64, length int) cubic {
	whole := math.Floor(-shift)
	t := float32(-shift - whole)
	return cubic{int(whole), length, t, [4]float32{
		-t * (1 - t) * (1 - t) / 2, 1 + t*t*(3*t-5)/2, t * (1 + t*(4-3*t)) / 2, -t * t * (1 - t) / 2,
	}}
}

// taps gives the four pixels that one comes from.
func (k *cubic) taps(index int) [4]int {
	i, last := index+k.whole, k.length-1
	return [4]int{min(max(i-1, 0), last), min(max(i, 0), last), min(max(i+1, 0), last), min(max(i+2, 0), last)}
}

// between interpolates from b to c. It stays within their range, so that a sharp
// edge gives no negative transmission, and a pixel that is NaN stays one pixel.
func (k *cubic) between(a, b, c, d float32) float32 {
	x := k.weights[0]*a + k.weights[1]*b + k.weights[2]*c + k.weights[3]*d
	switch {
	case !math.IsNaN(float64(x)):
		return min(max(x, min(b, c)), max(b, c))
	case k.fraction < 0.5:
		return b
	}
	return c
}

// BottomUp turns over images whose first stored row is the bottom.
func BottomUp(images ct.ImageReader, d ct.Detector) ct.ImageReader { return bottomUp{images, d} }

type bottomUp struct {
	images   ct.ImageReader
	detector ct.Detector
}

func (b bottomUp) ReadImage(dst []float32, view int, rows ct.Span) error {
	d := b.detector
	if err := b.images.ReadImage(dst, view, ct.Span{Start: d.Rows - rows.End, End: d.Rows - rows.Start}); err != nil {
		return err
	}
	dst = dst[:rows.Len()*d.Columns]
	slices.Reverse(dst) // which reverses each row too
	for row := range slices.Chunk(dst, d.Columns) {
		slices.Reverse(row)
	}
	return nil
}
