package graph

import (
	"math"
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// Ramp is the filter along detector rows that makes AᵀHA nearly level:
//
//	h(ω) = min(√(ω² + Low²), High) / Low        ω in cycles a pixel
//
// The zero Ramp passes everything as it is.
type Ramp struct{ Low, High float64 }

// NewRamp returns the ramp for so many views of a grid so many detector pixels
// wide. It levels off a little above the frequency that neighbouring views stop sharing.
func NewRamp(views int, width float64) Ramp {
	low := 0.37 / width
	return Ramp{Low: low, High: max(1.5*float64(views)/(2*math.Pi*width), low)}
}

// Gains returns h at each frequency of a [CosineBasis] of so many pixels.
func (r Ramp) Gains(pixels int) []float32 {
	gains := make([]float32, pixels)
	for i := range gains {
		gains[i] = 1
		if r != (Ramp{}) {
			frequency := float64(i) / float64(2*pixels)
			gains[i] = float32(min(math.Hypot(frequency, r.Low), r.High) / r.Low)
		}
	}
	return gains
}

// CosineBasis returns the orthonormal cosine transform of so many pixels, one
// frequency a row. A product with it runs on every backend, which an FFT does not.
func CosineBasis(pixels int) []float32 { return LowCosines(pixels, pixels) }

// LowCosines returns the first rows of a [CosineBasis].
func LowCosines(frequencies, pixels int) []float32 {
	period := make([]float32, 4*pixels)
	for i := range period {
		period[i] = float32(math.Sqrt(2/float64(pixels)) * math.Cos(math.Pi*float64(i)/float64(2*pixels)))
	}
	basis := make([]float32, frequencies*pixels)
	for pixel := range pixels {
		basis[pixel] = float32(math.Sqrt(1 / float64(pixels)))
	}
	for frequency := 1; frequency < frequencies; frequency++ {
		for pixel := range pixels {
			basis[frequency*pixels+pixel] = period[frequency*(2*pixel+1)%len(period)]
		}
	}
	return basis
}

// Spectra transforms data along one of its three axes, by a [CosineBasis] or some of its rows. The
// frequencies run along the last axis of the result.
func Spectra(data, basis *mlx.Node, axis int) *mlx.Node {
	analyse, synthesise := cosineTransform(basis, axis)
	return customops.Linear(data, analyse, synthesise)
}

// FromSpectra is the transpose of [Spectra], and with a whole basis its inverse.
func FromSpectra(spectra, basis *mlx.Node, axis int) *mlx.Node {
	analyse, synthesise := cosineTransform(basis, axis)
	return customops.Linear(spectra, synthesise, analyse)
}

func cosineTransform(basis *mlx.Node, axis int) (analyse, synthesise func(*mlx.Node) *mlx.Node) {
	const frequency, pixel, last = 0, 1, 2
	if axis == 1 { // one product for each plane, so that only the spectra are transposed
		inPlanes := func(planes *mlx.Node, along, basisAxis int) *mlx.Node {
			bases := mlx.BroadcastPrefix(basis, planes.Shape().Dim(0))
			return mlx.DotGeneral(bases, []int{1 + basisAxis}, []int{0}, planes, []int{along}, []int{0})
		}
		analyse = func(data *mlx.Node) *mlx.Node { return mlx.Transpose(inPlanes(data, axis, pixel), 1, last) }
		return analyse, func(spectra *mlx.Node) *mlx.Node { return inPlanes(spectra, last, frequency) }
	}
	analyse = func(data *mlx.Node) *mlx.Node {
		return mlx.DotGeneral(data, []int{axis}, nil, basis, []int{pixel}, nil)
	}
	synthesise = func(spectra *mlx.Node) *mlx.Node {
		data := mlx.DotGeneral(spectra, []int{last}, nil, basis, []int{frequency}, nil)
		return mlx.TransposeAllAxes(data, slices.Insert([]int{0, 1}, axis, last)...)
	}
	return analyse, synthesise
}
