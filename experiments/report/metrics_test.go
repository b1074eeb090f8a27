package report

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"fewview/ct"
)

// noise returns a volume of values from 0 to 1.
func noise(g ct.Grid, seed uint64) *ct.Volume {
	random, v := rand.New(rand.NewPCG(seed, 0)), ct.NewVolume(g)
	for i := range v.Data {
		v.Data[i] = random.Float32()
	}
	return v
}

func supported(g ct.Grid, row, column int) bool {
	return math.Hypot(g.X(float64(column)), g.Y(float64(row))) <= g.Support
}

func TestErrorAndPSNRCountOnlyTheSupport(t *testing.T) {
	g := ct.NewGrid(16, 2, 0.5)
	truth, u := ct.NewVolume(g), ct.NewVolume(g)
	for i := range truth.Data {
		truth.Data[i], u.Data[i] = 100, -100
		if row, column := i/16%16, i%16; supported(g, row, column) {
			truth.Data[i] = 1 + 6*float32(column/8) // half are 1 and half 7: a range of 6, and a root mean square of 5
			u.Data[i] = truth.Data[i] + 0.5
		}
	}
	m, err := Measure(truth, u)
	if err != nil || math.Abs(m.RelativeError-0.5/5) > 1e-12 || math.Abs(m.PSNR-20*math.Log10(6/0.5)) > 1e-12 {
		t.Errorf("got %+v, %v", m, err)
	}
	if m, _ := Measure(truth, truth); m.RelativeError != 0 || math.Abs(m.SSIM-1) > 1e-12 {
		t.Errorf("against itself: %+v", m)
	}
	if _, err := Measure(truth, truth.Slab(ct.Span{End: 1})); err == nil {
		t.Error("volumes of two sizes were compared")
	}
}

func TestSSIMIsTheMeanOfWangsFormula(t *testing.T) {
	g := ct.Grid{NX: 23, NY: 18, NZ: 2, Voxel: 1, Support: 8.2}
	truth, u := noise(g, 1), noise(g, 2)
	for i := range u.Data {
		u.Data[i] = 0.4*u.Data[i] + 0.7*truth.Data[i]
	}
	const peak, c1, c2 = 2, 0.02 * 0.02, 0.06 * 0.06
	truth.Row(0, 9)[11], truth.Row(0, 9)[12] = 0, peak
	window := func(v *ct.Volume, slice, row, column int) []float64 {
		values := make([]float64, 49)
		for i := range values {
			if y, x := row+i/7-3, column+i%7-3; supported(g, y, x) {
				values[i] = float64(v.At(slice, y, x))
			}
		}
		return values
	}
	var each []float64
	for i := range truth.Data {
		slice, row, column := i/g.NX/g.NY, i/g.NX%g.NY, i%g.NX
		if supported(g, row, column) && min(row, column, g.NY-1-row, g.NX-1-column) >= 3 {
			x, y := window(truth, slice, row, column), window(u, slice, row, column)
			meanX, varX := stat.MeanVariance(x, nil)
			meanY, varY := stat.MeanVariance(y, nil)
			each = append(each, (2*meanX*meanY+c1)/(meanX*meanX+meanY*meanY+c1)*(2*stat.Covariance(x, y, nil)+c2)/(varX+varY+c2))
		}
	}
	if m, err := Measure(truth, u); err != nil || !(math.Abs(m.SSIM-stat.Mean(each, nil)) < 1e-10) {
		t.Errorf("SSIM is %v (%v), want %v", m.SSIM, err, stat.Mean(each, nil))
	}
}
