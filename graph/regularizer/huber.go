package regularizer

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
)

// huberTV is total variation made quadratic where |∇u| is under a threshold ε,
// in 1/mm. It keeps gentle slopes that TV would turn into steps. Its dual
// step is Π_r(w / (1 + σε/r)).
type huberTV struct {
	gradient
	threshold *mlx.Node
}

func newHuberTV(s Setting) graph.Regularizer {
	return huberTV{gradient{s.Space}, s.Parameter("threshold", 1e-3)}
}

func (h huberTV) damping(step customops.DualStep) *mlx.Node {
	return mlx.Div(step.Radius, mlx.Add(step.Radius, mlx.Mul(step.Sigma, h.threshold)))
}

func (h huberTV) Project(w graph.Dual, step customops.DualStep) graph.Dual {
	return customops.Ball{}.Project(w.Scale(h.damping(step)), step)
}

func (h huberTV) Linearize(w graph.Dual, step customops.DualStep) (graph.Dual, customops.Derivative) {
	damping := h.damping(step)
	projected, ball := customops.Ball{}.Linearize(w.Scale(damping), step)
	return projected, customops.Derivative{
		Scalars: []*mlx.Node{step.Radius, damping},
		Pullback: func(v graph.Dual) (graph.Dual, []*mlx.Node) {
			dDamped, dRadius := ball.Pullback(v)
			return dDamped.Scale(damping), append(dRadius, dDamped.Inner(w))
		},
	}
}
