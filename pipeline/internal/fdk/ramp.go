package fdk

import (
	"math"
	"strings"

	"gonum.org/v1/gonum/dsp/fourier"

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
	fft      *fourier.FFT
	gains    []float64
	padded   []float64
	spectrum []complex128
}

// newRamp returns a ramp for rows of the given width. It transforms the
// sampled kernel, since a sampled |frequency| would shift every value.
func newRamp(width int, w window) *ramp {
	n := quickLength(2 * width)
	r := &ramp{fft: fourier.NewFFT(n), padded: make([]float64, n), gains: make([]float64, n/2+1)}
	r.padded[0] = 0.25
	for k := 1; k <= n/2; k += 2 {
		r.padded[k] = -1 / (math.Pi * math.Pi * float64(k) * float64(k))
		r.padded[n-k] = r.padded[k]
	}
	r.spectrum = r.fft.Coefficients(nil, r.padded)
	for k, c := range r.spectrum {
		r.gains[k] = real(c) * w(r.fft.Freq(k)) / float64(n)
	}
	return r
}

func (r *ramp) apply(row []float64) {
	clear(r.padded[copy(r.padded, row):])
	r.fft.Coefficients(r.spectrum, r.padded)
	for k, gain := range r.gains {
		r.spectrum[k] = complex(real(r.spectrum[k])*gain, imag(r.spectrum[k])*gain)
	}
	copy(row, r.fft.Sequence(r.padded, r.spectrum))
}

// quickLength is the least length from n up that is 4, 5 or 6 times a power of two.
func quickLength(n int) int {
	for power := 1; ; power *= 2 {
		for factor := 4; factor <= 6; factor++ {
			if factor*power >= n {
				return factor * power
			}
		}
	}
}
