package solver

import (
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
)

// A rowFilter takes data to the spectra of its rows, and back.
type rowFilter struct {
	column  int // the axis that is filtered
	spectra Shape
	ramp    graph.Ramp
}

func newRowFilter(data Shape, ramp graph.Ramp) rowFilter {
	f := rowFilter{column: 2, ramp: ramp}
	if i := data.Index("column"); i >= 0 {
		f.column = i
	}
	others := slices.Delete(slices.Clone(data[:]), f.column, f.column+1)
	f.spectra = Shape{others[0], others[1], {"frequency", data[f.column].Len}}
	return f
}

func (f rowFilter) pixels() int { return f.spectra[f.spectra.Index("frequency")].Len }

func (f rowFilter) constants() map[string]Array {
	n := f.pixels()
	return map[string]Array{
		"basis": {Shape{{"one", 1}, {"frequency", n}, {"pixel", n}}, graph.CosineBasis(n)},
		"gains": {Shape{{"one", 1}, {"another", 1}, {"frequency", n}}, f.ramp.Gains(n)},
	}
}

func (f rowFilter) gains(g *Graph) *mlx.Node {
	return mlx.BroadcastToShape(g.Get("gains"), f.spectra.onDevice())
}

func (f rowFilter) analyse(g *Graph, data *mlx.Node) *mlx.Node {
	return graph.Spectra(data, f.basis(g), f.column)
}

func (f rowFilter) synthesise(g *Graph, spectra *mlx.Node) *mlx.Node {
	return graph.FromSpectra(spectra, f.basis(g), f.column)
}

func (f rowFilter) basis(g *Graph) *mlx.Node {
	return mlx.Reshape(g.Get("basis"), f.pixels(), f.pixels())
}

// filter multiplies data by H.
func (f rowFilter) filter(g *Graph, data *mlx.Node) *mlx.Node {
	return f.synthesise(g, mlx.Mul(f.gains(g), f.analyse(g, data)))
}
