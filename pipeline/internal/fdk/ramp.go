package fdk

import (
	"math"
	"math/bits"
	"math/cmplx"
	"strings"

	"fewview/ct"
)

// A window is the ramp's gain at a frequency in cycles per pixel, from 0 to ½.
type window func(frequency float64) float64

var windows = []struct {
	name string
	gain window
}{
	{"ram-lak", func(float64) float64 { return 1 }},
	{"shepp-logan", func(f float64) float64 {
		if f == 0 {
			return 1
		}
		return math.Sin(math.Pi*f) / (math.Pi * f)
	}},
	{"cosine", func(f float64) float64 { return math.Cos(math.Pi * f) }},
	{"hamming", func(f float64) float64 { return 0.54 + 0.46*math.Cos(2*math.Pi*f) }},
	{"hann", func(f float64) float64 { return 0.5 + 0.5*math.Cos(2*math.Pi*f) }},
}

func windowNamed(name string) (window, error) {
	var names []string
	for _, w := range windows {
		if name == w.name || name == "" {
			return w.gain, nil
		}
		names = append(names, w.name)
	}
	return nil, ct.InputErrorf("there is no FDK window named %q; use one of %s", name, strings.Join(names, ", "))
}

// A ramp convolves rows with the windowed ramp filter for pixels of unit pitch.
// It is not safe for concurrent use.
type ramp struct {
	transform
	gains  []float64 // in the transform's order
	padded []complex128
}

// newRamp returns a ramp for rows of the given width. It transforms the
// sampled kernel, since a sampled |frequency| would shift every value.
func newRamp(width int, w window) *ramp {
	n := 1 << bits.Len(uint(2*width-1))
	r := &ramp{newTransform(n), make([]float64, n), make([]complex128, n)}
	r.padded[0] = 0.25
	for k := 1; k <= n/2; k += 2 {
		r.padded[k] = complex(-1/(math.Pi*math.Pi*float64(k)*float64(k)), 0)
		r.padded[n-k] = r.padded[k]
	}
	r.forward(r.padded)
	// The phase of a delay by one pixel says which frequency is at each place.
	delay := make([]complex128, n)
	delay[1] = 1
	r.forward(delay)
	for i, c := range r.padded {
		r.gains[i] = real(c) * w(math.Abs(cmplx.Phase(delay[i]))/(2*math.Pi)) / float64(n)
	}
	return r
}

// apply filters two rows at once, as the real and imaginary parts of one.
func (r *ramp) apply(first, second []float64) {
	for i, value := range first {
		r.padded[i] = complex(value, second[i])
	}
	clear(r.padded[len(first):])
	r.forward(r.padded)
	for i, gain := range r.gains {
		r.padded[i] = complex(real(r.padded[i])*gain, imag(r.padded[i])*gain)
	}
	r.inverse(r.padded)
	for i := range first {
		first[i] = real(r.padded[i])
		second[i] = imag(r.padded[i])
	}
}
