package graph

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// Dual is a point of the space that L maps to.
type Dual = customops.Field

// A Regularizer is a penalty g(Lu), for a linear L and a convex g whose dual
// projection has a closed form. One that is also a [customops.Assisted] gets
// the assisted gradient as well as the automatic one.
type Regularizer interface {
	// Apply returns Lu.
	Apply(u *mlx.Node) Dual
	// Adjoint returns Lᵀw.
	Adjoint(w Dual) *mlx.Node
	// NormBound is at least ‖L‖².
	NormBound() float64
	customops.Projection
}

// Roughness returns ⟨w, Lu⟩ for a subgradient w of g at Lu. For a norm that is g(Lu).
func Roughness(reg Regularizer, u *mlx.Node) *mlx.Node {
	// A dual step from zero tends to a subgradient as it grows.
	const longStep = 1e9
	g, dtype := u.Graph(), u.DType()
	step := customops.DualStep{Radius: mlx.Scalar(g, dtype, 1), Sigma: mlx.Scalar(g, dtype, longStep)}
	z := reg.Apply(u)
	return reg.Project(z.Scale(step.Sigma), step).Inner(z)
}
