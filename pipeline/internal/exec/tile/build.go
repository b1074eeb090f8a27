package tile

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/support/xslices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// Windows are the inputs of one tile's graph.
type Windows struct {
	// Rows is the number of the tile's own rows.
	Rows int
	// Terms is the number of voxels in all the tiles that will run.
	Terms int
	// Tensors are the source's: broadcast to the volume, cut to those rows and
	// their [Plan.InputHalo], flat, and followed by the [Plan.Tail].
	Tensors, Scalars []*mlx.Node
	// HasNext says, for each axis, which voxels are in the volume and not at its
	// far edge. It is flat, and covers the [Plan.WidestHalo] and the tail.
	HasNext [3]*mlx.Node
	// One is a scalar 1 that the compiler cannot see. XLA never repeats a
	// division, so dividing by it has a value stored.
	One *mlx.Node
}

// A window is a flat array of a tile and a halo, or a scalar.
type window struct {
	values *mlx.Node
	halo   Halo
}

// crop returns the window narrowed to a halo, and moved on by shift elements.
func (w window) crop(halo Halo, shift int) *mlx.Node {
	if w.values.IsScalar() || w.halo == halo && shift == 0 {
		return w.values
	}
	start, end := w.halo.Before-halo.Before, w.values.Shape().Size()-w.halo.After+halo.After
	return mlx.Slice(w.values, mlx.AxisRange(start+shift, end+shift))
}

type builder struct {
	*Plan
	in    Windows
	built map[*op]window
}

// Build returns the source's outputs on the tile's own rows, flat. Scalar
// outputs come last, each as the terms to add up.
func (p *Plan) Build(in Windows) []*mlx.Node {
	p.terms = in.Terms
	b := builder{p, in, map[*op]window{}}
	outputs := make([]*mlx.Node, len(p.outputs))
	for i, o := range p.outputs {
		outputs[i] = b.window(o).crop(Halo{}, 0)
		if i >= len(p.source.TensorOutputs) && o.extent == uniform {
			outputs[i] = mlx.DivScalar(outputs[i], float64(p.terms))
		}
		outputs[i] = mlx.BroadcastToDims(outputs[i], in.Rows*p.strides[0])
	}
	return outputs
}

func (b builder) window(o *op) window {
	if w, ok := b.built[o]; ok {
		return w
	}
	w := window{halo: o.computed()}
	switch {
	case o.difference != nil:
		w.values = b.difference(o)
	case o.emit != nil:
		operands := xslices.Map(o.operands, func(operand *op) *mlx.Node { return b.window(operand).crop(o.computed(), 0) })
		w.values = o.emit(b.in.One.Graph(), operands)
	case o.extent == uniform:
		w.values = b.in.Scalars[slices.Index(b.source.Scalars, o.node)]
	default:
		input := slices.Index(b.source.Tensors, o.node)
		w = window{b.in.Tensors[input], b.ofInput(b.InputHalo(input))}
	}
	if o.isLoop() {
		w = window{mlx.Div(w.crop(o.kept(), 0), b.in.One), o.kept()}
	}
	b.built[o] = w
	return w
}

func (b builder) difference(o *op) *mlx.Node {
	x, stride := b.window(o.operands[0]), b.strides[o.difference.Axis]
	hasNext := window{b.in.HasNext[o.difference.Axis], b.ofInput(b.WidestHalo())}
	masked := func(shift int, values *mlx.Node) *mlx.Node {
		return mlx.Where(hasNext.crop(o.computed(), shift), values, mlx.ScalarZero(values.Graph(), values.DType()))
	}
	var result *mlx.Node
	if o.difference.Transposed {
		result = mlx.Sub(masked(-stride, x.crop(o.computed(), -stride)), masked(0, x.crop(o.computed(), 0)))
	} else {
		result = masked(0, mlx.Sub(x.crop(o.computed(), stride), x.crop(o.computed(), 0)))
	}
	for _, scaling := range o.scalings {
		operands := make([]*mlx.Node, len(scaling.operands))
		for i, operand := range scaling.operands {
			operands[i] = result
			if operand.extent == uniform {
				operands[i] = b.window(operand).values
			}
		}
		result = scaling.emit(result.Graph(), operands)
	}
	return result
}
