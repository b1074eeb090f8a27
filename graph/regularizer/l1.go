package regularizer

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
)

// l1 is ‖u‖₁. It suits parts that are mostly air, and clears haze in a sum with TV.
type l1 struct{ customops.Box }

func newL1(Setting) graph.Regularizer { return l1{} }

func (l1) Apply(u *mlx.Node) graph.Dual { return graph.Dual{u} }

func (l1) Adjoint(w graph.Dual) *mlx.Node { return w[0] }

func (l1) NormBound() float64 { return 1 }
