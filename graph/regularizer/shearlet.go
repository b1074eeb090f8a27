package regularizer

import (
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
)

// shearletScales lists the detail scales, finest first: the frequency, in
// cycles per voxel, where each has fully risen, and its number of directions.
// Each falls as the finer one rises.
var shearletScales = []struct {
	frequency  float64
	directions int
}{{1.0 / 4, 8}, {1.0 / 16, 4}}

// shearlet is the ℓ1 norm of the detail bands of a cone-adapted, band-limited
// shearlet frame, slice by slice. With the low-pass band, which goes free, the
// squared filters sum to one, so the frame is Parseval and ‖L‖ ≤ 1. The dual
// has one component a scale, of shape (direction, z, y, x).
type shearlet struct {
	customops.Box
	space   graph.Space
	filters customops.Field // (direction, 1, y, x/2+1) for each scale
}

func newShearlet(s Setting) graph.Regularizer {
	weights := []*mlx.Node{s.Scalar(1), s.Parameter("weight_coarse", 1)}
	return shearlet{customops.Box{Weights: weights}, s.Space, shearletFilters(s.Space)}
}

func (s shearlet) Apply(u *mlx.Node) graph.Dual {
	return customops.LinearMany([]*mlx.Node{u}, s.analyse, s.synthesise)
}

func (s shearlet) Adjoint(w graph.Dual) *mlx.Node {
	return customops.LinearMany(w, s.synthesise, s.analyse)[0]
}

func (shearlet) NormBound() float64 { return 1 }

func (s shearlet) analyse(u []*mlx.Node) []*mlx.Node {
	slices := mlx.TransposeAllAxes(u[0], s.space.Z, s.space.Y, s.space.X)
	spectrum := mlx.InsertAxes(s.fft(slices), 0)
	return s.filters.Map(func(_ int, filter *mlx.Node) *mlx.Node { return s.inverseFFT(filtered(spectrum, filter)) })
}

func (s shearlet) synthesise(w []*mlx.Node) []*mlx.Node {
	var bands customops.Field
	for scale, filter := range s.filters {
		spectra := filtered(s.fft(w[scale]), filter)
		for direction := range spectra.Shape().Dim(0) {
			bands = append(bands, mlx.SliceAxis(spectra, 0, mlx.AxisElem(direction)))
		}
	}
	order := make([]int, 3)
	order[s.space.Z], order[s.space.Y], order[s.space.X] = 0, 1, 2
	return []*mlx.Node{mlx.TransposeAllAxes(s.inverseFFT(mlx.Squeeze(bands.Sum(), 0)), order...)}
}

func (s shearlet) fft(x *mlx.Node) *mlx.Node {
	return mlx.RealFFT(x, s.space.Shape.Dim(s.space.Y), s.space.Shape.Dim(s.space.X))
}

func (s shearlet) inverseFFT(x *mlx.Node) *mlx.Node {
	return mlx.InverseRealFFT(x, s.space.Shape.Dim(s.space.Y), s.space.Shape.Dim(s.space.X))
}

func filtered(spectrum, filter *mlx.Node) *mlx.Node {
	return mlx.Complex(mlx.Mul(mlx.Real(spectrum), filter), mlx.Mul(mlx.Imag(spectrum), filter))
}

func shearletFilters(s graph.Space) customops.Field {
	rows, columns := s.Shape.Dim(s.Y), s.Shape.Dim(s.X)
	var filters customops.Field
	for scale, band := range shearletScales {
		shape := shapes.Make(s.Shape.DType, band.directions, 1, rows, columns/2+1)
		direction := mlx.Iota(s.Graph, shape, 0)
		// The Nyquist frequency is its own negative. Giving it both signs keeps
		// the filters even there, and so the bands real.
		var energy customops.Field
		for _, nyquist := range []float64{0.5, -0.5} {
			fy, fx := frequencies(s, shape, 2, rows, nyquist), frequencies(s, shape, 3, columns, nyquist)
			energy = append(energy, mlx.Mul(ring(fy, fx, scale), wedge(fy, fx, direction, band.directions)))
		}
		filters = append(filters, mlx.Sqrt(mlx.MaxScalar(mlx.MulScalar(energy.Sum(), 0.5), 0)))
	}
	return filters
}

// frequencies runs along an axis of a spectrum, in cycles per voxel.
func frequencies(s graph.Space, shape shapes.Shape, axis, size int, nyquist float64) *mlx.Node {
	index := mlx.Iota(s.Graph, shapes.Make(dtypes.Int32, shape.Dimensions...), axis)
	twice, whole := mlx.MulScalar(index, 2), mlx.Const(s.Graph, int32(size))
	signed := mlx.Where(mlx.GreaterThan(twice, whole), mlx.Sub(index, whole), index)
	f := mlx.DivScalar(mlx.ConvertDType(signed, shape.DType), float64(size))
	return mlx.Where(mlx.Equal(twice, whole), s.Scalar(nyquist), f)
}

// ring is a scale's share of the energy at each frequency. It rises over an octave.
func ring(fy, fx *mlx.Node, scale int) *mlx.Node {
	radius := mlx.Max(mlx.Abs(fy), mlx.Abs(fx))
	risen := func(scale int) *mlx.Node {
		return smoothStep(mlx.AddScalar(mlx.MulScalar(radius, 2/shearletScales[scale].frequency), -1))
	}
	if scale == 0 {
		return risen(0)
	}
	return mlx.Sub(risen(scale), risen(scale-1))
}

// wedge is a direction's share. Directions are evenly spaced in the shear, which
// runs from −1 to 1 across the horizontal cone and on to 3 across the vertical one.
func wedge(fy, fx, direction *mlx.Node, directions int) *mlx.Node {
	const period = 4
	horizontal := mlx.GreaterOrEqual(mlx.Abs(fx), mlx.Abs(fy))
	major, minor := mlx.Where(horizontal, fx, fy), mlx.Where(horizontal, fy, fx)
	slope := mlx.Div(minor, mlx.Where(mlx.Equal(major, mlx.ZerosLike(major)), mlx.OnesLike(major), major))
	shear := mlx.Where(horizontal, slope, mlx.AddScalar(mlx.Neg(slope), 2))
	spacing := period / float64(directions)
	apart := mlx.Abs(mlx.Sub(shear, mlx.MulScalar(direction, spacing)))
	apart = mlx.Min(apart, mlx.Abs(mlx.AddScalar(apart, -period)))
	return smoothStep(mlx.OneMinus(mlx.DivScalar(apart, spacing)))
}

// smoothStep rises from 0 to 1 as t does, with smoothStep(t) + smoothStep(1 − t) = 1.
func smoothStep(t *mlx.Node) *mlx.Node {
	t = mlx.ClipScalar(t, 0, 1)
	return mlx.Mul(mlx.Square(t), mlx.AddScalar(mlx.MulScalar(t, -2), 3))
}
