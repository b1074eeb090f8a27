package main

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
	"fewview/graph/regularizer"
)

func init() {
	regularizer.Register("laplacian", func(s regularizer.Setting) graph.Regularizer { return laplacian{s.Space} })
}

// laplacian is ‖Δu‖₁, which favours even slopes where TV favours flat steps.
type laplacian struct{ graph.Space }

func (l laplacian) Apply(u *mlx.Node) graph.Dual {
	var terms graph.Dual
	for _, axis := range l.Axes() {
		terms = append(terms, l.DifferenceTransposed(l.Difference(u, axis), axis))
	}
	return graph.Dual{terms.Sum()}
}

func (l laplacian) Adjoint(w graph.Dual) *mlx.Node { return l.Apply(w[0])[0] }

func (l laplacian) NormBound() float64 {
	bound := 4 * float64(len(l.Axes()))
	return bound * bound
}

// Project clips to [−r, r]. With it alone, the automatic gradient works.
func (laplacian) Project(w graph.Dual, step customops.DualStep) graph.Dual {
	return graph.Dual{mlx.Min(mlx.Max(w[0], mlx.Neg(step.Radius)), step.Radius)}
}

// Linearize adds the closed-form derivative, for the assisted gradient.
func (l laplacian) Linearize(w graph.Dual, step customops.DualStep) (graph.Dual, customops.Derivative) {
	return l.Project(w, step), customops.Derivative{
		Scalars: []*mlx.Node{step.Radius},
		Pullback: func(v graph.Dual) (graph.Dual, []*mlx.Node) {
			clipped, zero := mlx.GreaterThan(mlx.Abs(w[0]), step.Radius), l.Scalar(0)
			byRadius := mlx.ReduceAllSum(mlx.Where(clipped, mlx.Mul(mlx.Sign(w[0]), v[0]), zero))
			return graph.Dual{mlx.Where(clipped, zero, v[0])}, []*mlx.Node{byRadius}
		},
	}
}
