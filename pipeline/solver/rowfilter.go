package solver

import (
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
)

// A rowFilter works on the spectra of the data's rows. A ramp is level above a low
// frequency, so only those under it are ever computed: about half as many as there are views.
type rowFilter struct {
	data   Shape
	column int // the axis that is filtered
	// gains are those of the low frequencies, and then the level one.
	gains []float32
}

func newRowFilter(data Shape, ramp graph.Ramp) rowFilter {
	f := rowFilter{data: data, column: 2}
	if i := data.Index("column"); i >= 0 {
		f.column = i
	}
	f.gains = ramp.Gains(f.pixels())
	level := f.gains[len(f.gains)-1]
	f.gains = append(f.gains[:max(slices.Index(f.gains, level), 1)], level)
	return f
}

func (f rowFilter) pixels() int { return f.data[f.column].Len }

func (f rowFilter) low() int { return len(f.gains) - 1 }

func (f rowFilter) constants() map[string]Array {
	return map[string]Array{
		"basis": {Shape{{"one", 1}, {"frequency", f.low()}, {"pixel", f.pixels()}}, graph.LowCosines(f.low(), f.pixels())},
		"gains": {Shape{{"one", 1}, {"another", 1}, {"frequency", len(f.gains)}}, f.gains},
	}
}

// parts returns the low frequencies of some data with their gains, the level gain, and the basis.
func (f rowFilter) parts(g *Graph, data *mlx.Node) (spectra, gains, level, basis *mlx.Node) {
	basis = mlx.Reshape(g.Get("basis"), f.low(), f.pixels())
	spectra = graph.Spectra(data, basis, f.column)
	gains = mlx.BroadcastToShape(mlx.SliceAxis(g.Get("gains"), 2, mlx.AxisRangeFromStart(f.low())), spectra.Shape())
	return spectra, gains, f.level(g), basis
}

// belowLevel is for a function that is linear in some data, and takes the ramp's gain at each of their
// frequencies. It returns the function's value, less what that would be with the level gain at all of them.
func (f rowFilter) belowLevel(g *Graph, data *mlx.Node, linear func(values, gain *mlx.Node) *mlx.Node) *mlx.Node {
	spectra, gains, level, basis := f.parts(g, data)
	return graph.FromSpectra(mlx.Sub(linear(spectra, gains), linear(spectra, level)), basis, f.column)
}

// filter multiplies data by H.
func (f rowFilter) filter(g *Graph, data *mlx.Node) *mlx.Node {
	return mlx.Add(mlx.Mul(data, f.level(g)), f.belowLevel(g, data, mlx.Mul))
}

// energy is ⟨data, H·data⟩.
func (f rowFilter) energy(g *Graph, data *mlx.Node) *mlx.Node {
	spectra, gains, level, _ := f.parts(g, data)
	return mlx.Add(mlx.Mul(level, mlx.L2NormSquare(data)), mlx.ReduceAllSum(mlx.Mul(mlx.Sub(gains, level), mlx.Square(spectra))))
}

func (f rowFilter) level(g *Graph) *mlx.Node {
	return mlx.Reshape(mlx.SliceAxis(g.Get("gains"), 2, mlx.AxisElem(f.low())))
}

// fromAllSpectra gives up a hold on all the frequencies of some data, and returns the data.
func (f rowFilter) fromAllSpectra(s *Solver, spectra *device.Tensor) *device.Tensor {
	defer device.Release(spectra)
	n := f.pixels()
	others := slices.Delete(slices.Clone(f.data[:]), f.column, f.column+1)
	return graphMap(s.device, "from spectra", spectra.Shape(), func(all *mlx.Node) *mlx.Node {
		basis := mlx.Reshape(mlx.Const(all.Graph(), graph.CosineBasis(n)), n, n)
		return graph.FromSpectra(mlx.Reshape(all, others[0].Len, others[1].Len, n), basis, f.column)
	})(spectra)
}
