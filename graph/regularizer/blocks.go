package regularizer

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
)

// blocks project a dual one run of components at a time, each with its own weight.
type blocks []block

type block struct {
	customops.Projection
	weight *mlx.Node
	// The block's components are dual[start:end].
	start, end int
}

func (bs blocks) Project(w graph.Dual, step customops.DualStep) graph.Dual {
	var projected graph.Dual
	for _, b := range bs {
		projected = append(projected, b.Project(w[b.start:b.end], weighted(step, b.weight))...)
	}
	return projected
}

// assistedBlocks all have a closed-form derivative.
type assistedBlocks struct{ blocks }

func (a assistedBlocks) Linearize(w graph.Dual, step customops.DualStep) (graph.Dual, customops.Derivative) {
	var projected graph.Dual
	var scalars []*mlx.Node
	derivatives := make([]customops.Derivative, len(a.blocks))
	for i, b := range a.blocks {
		part, derivative := b.Projection.(customops.Assisted).Linearize(w[b.start:b.end], weighted(step, b.weight))
		projected, scalars, derivatives[i] = append(projected, part...), append(scalars, derivative.Scalars...), derivative
	}
	return projected, customops.Derivative{
		Scalars: scalars,
		Pullback: func(v graph.Dual) (dw graph.Dual, dScalars []*mlx.Node) {
			for i, b := range a.blocks {
				part, partials := derivatives[i].Pullback(v[b.start:b.end])
				dw, dScalars = append(dw, part...), append(dScalars, partials...)
			}
			return dw, dScalars
		},
	}
}
