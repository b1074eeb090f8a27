package kernel

import (
	"math"

	"github.com/x448/float16"
)

// The prox's kernels work on one line of a volume. It holds these arrays, each [Prox.Stride] long.
const (
	// X is the volume before the step, B the point to denoise, and U the estimate of its prox.
	X = iota
	B
	U
	// W is the first of three duals: along the rows, the lines and the line itself.
	W
	LineArrays = W + 3
)

// Prox holds the numbers of a primal step with total variation. The duals are in units of its radius.
type Prox struct {
	// Len is a multiple of [WideLanes], and Stride is larger. The value before each array is zero.
	Len, Stride int
	// Step is T, and Overshoot is ρ − 1.
	Step, Overshoot float32
	Upper           float32
	// Along each axis, Spread scales the dual in the primal, and Gain the difference in the dual.
	Spread, Gain [3]float32
	// Radius bounds each dual. A ball has the first.
	Radius [3]float32
}

// Array returns one of a line's arrays.
func (p *Prox) Array(line []float32, index int) []float32 { return line[index*p.Stride:][:p.Len] }

// start sets X, and B to x − T·gradient.
func start(line, x, gradient []float32, p *Prox) {
	copy(p.Array(line, X), x)
	for i, b := 0, p.Array(line, B); i < len(b); i++ {
		b[i] = x[i] - p.Step*gradient[i]
	}
}

// descend sets U to B − Lᵀw, kept between zero and Upper. A NaN stays one.
func descend(line, rowBefore, lineBefore []float32, p *Prox) {
	b, u := p.Array(line, B), p.Array(line, U)
	own := [3][]float32{p.Array(line, W), p.Array(line, W+1), p.Array(line, W+2)}
	before := [3][]float32{p.Array(rowBefore, W), p.Array(lineBefore, W+1), line[(W+2)*p.Stride-1:]}
	for i, value := range b {
		value += p.Spread[0]*(own[0][i]-before[0][i]) + p.Spread[1]*(own[1][i]-before[1][i]) + p.Spread[2]*(own[2][i]-before[2][i])
		u[i] = min(max(value, 0), p.Upper)
	}
}

// ascend adds the differences of U to the duals, and returns them.
func ascend(line, nextRow, nextLine []float32, p *Prox) (w [3][]float32) {
	u := p.Array(line, U)
	for axis, next := range [3][]float32{p.Array(nextRow, U), p.Array(nextLine, U), line[U*p.Stride+1:]} {
		w[axis] = p.Array(line, W+axis)
		for i, value := range u {
			w[axis][i] += p.Gain[axis] * (next[i] - value)
		}
	}
	return w
}

// ascendInBall then projects each voxel's duals onto a ball.
func ascendInBall(line, nextRow, nextLine []float32, p *Prox) {
	w, radius := ascend(line, nextRow, nextLine, p), p.Radius[0]
	for i := range w[0] {
		if squares := w[0][i]*w[0][i] + w[1][i]*w[1][i] + w[2][i]*w[2][i]; squares > radius*radius {
			shrink := radius / float32(math.Sqrt(float64(squares)))
			w[0][i] *= shrink
			w[1][i] *= shrink
			w[2][i] *= shrink
		}
	}
}

// ascendInBox then clips each dual.
func ascendInBox(line, nextRow, nextLine []float32, p *Prox) {
	for axis, w := range ascend(line, nextRow, nextLine, p) {
		for i, value := range w {
			w[i] = min(max(value, -p.Radius[axis]), p.Radius[axis])
		}
	}
}

// relax sets next to U + (ρ − 1)(U − X). It adds the squares of U − X to squares, in any of its lanes.
func relax(next, line []float32, squares *[WideLanes]float32, p *Prox) {
	x := p.Array(line, X)
	for i, u := range p.Array(line, U) {
		change := u - x[i]
		next[i] = u + p.Overshoot*change
		squares[i%WideLanes] += change * change
	}
}

// widen and narrow convert as many values as wide has, which is a multiple of [Lanes].
func widen(wide []float32, halves []uint16) {
	for i := range wide {
		wide[i] = float16.Frombits(halves[i]).Float32()
	}
}

func narrow(halves []uint16, wide []float32) {
	for i, value := range wide {
		halves[i] = float16.Fromfloat32(value).Bits()
	}
}
