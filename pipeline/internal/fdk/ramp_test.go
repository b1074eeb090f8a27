package fdk

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"fewview/internal/testdata/check"
)

func TestRampIsTheConvolutionWithItsKernel(t *testing.T) {
	kernel := func(k int) float64 {
		if k == 0 {
			return 0.25
		}
		return -float64(k&1) / (math.Pi * math.Pi * float64(k*k))
	}
	hann := func(k int) float64 { return kernel(k)/2 + (kernel(k-1)+kernel(k+1))/4 }
	random := rand.New(rand.NewPCG(1, 2))
	for name, kernel := range map[string]func(int) float64{"ram-lak": kernel, "hann": hann} {
		window := check.Must(windowNamed(name))
		for _, width := range []int{1, 2, 3, 8, 9, 31, 100, 256, 257} {
			rows := [2][]float64{make([]float64, width), make([]float64, width)}
			for i := range width {
				rows[0][i], rows[1][i] = random.NormFloat64(), random.NormFloat64()
			}
			got := [2][]float64{slices.Clone(rows[0]), slices.Clone(rows[1])}
			newRamp(width, window).apply(got[0], got[1])
			for r, row := range rows {
				for i := range row {
					want := 0.0
					for j, value := range row {
						want += value * kernel(i-j)
					}
					if math.Abs(got[r][i]-want) > 1e-12 {
						t.Fatalf("%s, width %d: value %d of row %d is %g, want %g", name, width, i, r, got[r][i], want)
					}
				}
			}
		}
	}
}

func BenchmarkRamp(b *testing.B) {
	r, first, second := newRamp(364, windows[0].gain), make([]float64, 364), make([]float64, 364)
	for b.Loop() {
		r.apply(first, second)
	}
}
