package fdk

import (
	"math"
	"math/cmplx"
)

// A transform is a fast Fourier transform whose length is a power of two. It
// leaves the frequencies scrambled, which costs a convolution nothing, and so
// takes a fifth of the time of gonum's.
type transform struct {
	// twiddles holds, for each pass, the three factors of each butterfly.
	twiddles [][][3]complex128
}

func newTransform(n int) transform {
	var t transform
	for size := n; size >= 4; size /= 4 {
		factors := make([][3]complex128, size/4)
		for i := range factors {
			for k := range 3 {
				factors[i][k] = cmplx.Rect(1, -2*math.Pi*float64((k+1)*i)/float64(size))
			}
		}
		t.twiddles = append(t.twiddles, factors)
	}
	return t
}

// forward decimates in frequency, by fours.
func (t transform) forward(x []complex128) {
	for _, factors := range t.twiddles {
		q := len(factors)
		for start := 0; start < len(x); start += 4 * q {
			a := x[start:][:q]
			b := x[start+q:][:q]
			c := x[start+2*q:][:q]
			d := x[start+3*q:][:q]
			for i := range factors {
				w := &factors[i]
				sum := a[i] + c[i]
				difference := a[i] - c[i]
				otherSum := b[i] + d[i]
				turned := timesI(d[i] - b[i])
				a[i] = sum + otherSum
				b[i] = (difference + turned) * w[0]
				c[i] = (sum - otherSum) * w[1]
				d[i] = (difference - turned) * w[2]
			}
		}
	}
	t.pairs(x)
}

// inverse undoes forward, but for a factor of the length.
func (t transform) inverse(x []complex128) {
	t.pairs(x)
	for pass := len(t.twiddles) - 1; pass >= 0; pass-- {
		factors := t.twiddles[pass]
		q := len(factors)
		for start := 0; start < len(x); start += 4 * q {
			a := x[start:][:q]
			b := x[start+q:][:q]
			c := x[start+2*q:][:q]
			d := x[start+3*q:][:q]
			for i := range factors {
				w := &factors[i]
				first := b[i] * cmplx.Conj(w[0])
				second := c[i] * cmplx.Conj(w[1])
				third := d[i] * cmplx.Conj(w[2])
				sum := a[i] + second
				difference := a[i] - second
				otherSum := first + third
				turned := timesI(first - third)
				a[i] = sum + otherSum
				b[i] = difference + turned
				c[i] = sum - otherSum
				d[i] = difference - turned
			}
		}
	}
}

// pairs is the pass by twos that is left where the length is no power of four.
func (t transform) pairs(x []complex128) {
	if len(x) == 1<<(2*len(t.twiddles)) {
		return
	}
	for i := 1; i < len(x); i += 2 {
		x[i-1], x[i] = x[i-1]+x[i], x[i-1]-x[i]
	}
}

func timesI(z complex128) complex128 { return complex(-imag(z), real(z)) }
