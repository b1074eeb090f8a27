package align

import "math"

// An image is a plain grid of numbers. Past its edges it repeats them.
type image struct {
	width, height int
	values        []float64
}

func newImage(width, height int) image { return image{width, height, make([]float64, width*height)} }

func (m image) row(y int) []float64 { return m.values[min(max(y, 0), m.height-1)*m.width:][:m.width] }

// at samples through a cubic B-spline. That blurs a little, but by nearly the
// same wherever it samples, so it favours no fraction of a pixel.
func (m image) at(x, y float64) float64 {
	left, across := bSpline(x)
	top, down := bSpline(y)
	sum := 0.0
	for j, weight := range down {
		row := m.row(top + j)
		if left >= 0 && left+4 <= len(row) {
			taps := row[left : left+4]
			sum += weight * (across[0]*taps[0] + across[1]*taps[1] + across[2]*taps[2] + across[3]*taps[3])
			continue
		}
		for i, w := range across {
			sum += weight * w * row[min(max(left+i, 0), m.width-1)]
		}
	}
	return sum
}

func bSpline(x float64) (first int, weights [4]float64) {
	whole := math.Floor(x)
	t := x - whole
	s := 1 - t
	const sixth = 1.0 / 6
	return int(whole) - 1, [4]float64{s * s * s * sixth, 4*sixth + t*t*(t/2-1), 4*sixth + s*s*(s/2-1), t * t * t * sixth}
}

// filterRows convolves each row with a centred kernel, and keeps every step-th
// value. It returns the transpose, so that a second call treats the columns.
func (m image) filterRows(kernel []float64, step int) image {
	out := newImage(m.height, (m.width+step-1)/step)
	for y := range m.height {
		row := m.row(y)
		for x := range out.height {
			first := x*step - (len(kernel)-step)/2
			sum := 0.0
			for i, weight := range kernel {
				sum += weight * row[min(max(first+i, 0), len(row)-1)]
			}
			out.values[x*out.width+y] = sum
		}
	}
	return out
}

var (
	halvingKernel = []float64{1. / 32, 5. / 32, 10. / 32, 10. / 32, 5. / 32, 1. / 32}
	nearbyKernel  = []float64{1. / 16, 2. / 16, 3. / 16, 4. / 16, 3. / 16, 2. / 16, 1. / 16}
)

// halved blurs the image and halves its sides.
func (m image) halved() image { return m.filterRows(halvingKernel, 2).filterRows(halvingKernel, 2) }

func (m image) transposed() image { return m.filterRows([]float64{1}, 1) }

// cropped drops a margin from the left and from the right.
func (m image) cropped(margin int) image {
	out := newImage(m.width-2*margin, m.height)
	for y := range m.height {
		copy(out.row(y), m.row(y)[margin:])
	}
	return out
}

// localPower is the mean square near each pixel.
func (m image) localPower() image {
	squares := newImage(m.width, m.height)
	for i, v := range m.values {
		squares.values[i] = v * v
	}
	return squares.filterRows(nearbyKernel, 1).filterRows(nearbyKernel, 1)
}

// secondDifferences gives second differences over a step of (dx, dy), where they fit.
func (m image) secondDifferences(dx, dy int) image {
	out := newImage(max(m.width-2*dx, 0), max(m.height-2*dy, 0))
	for y := range out.height {
		a := m.row(y)
		b := m.row(y + dy)[min(dx, m.width):]
		c := m.row(y + 2*dy)[min(2*dx, m.width):]
		for x := range out.width {
			out.values[y*out.width+x] = a[x] - 2*b[x] + c[x]
		}
	}
	return out
}
