package graph

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// Pullback is reverse mode: it carries the adjoints of the outputs back to the inputs.
func Pullback(outputs, adjoints, inputs []*mlx.Node) []*mlx.Node {
	fixed := customops.Field(adjoints).Map(func(_ int, adjoint *mlx.Node) *mlx.Node { return mlx.StopGradient(adjoint) })
	return mlx.Gradient(fixed.Inner(outputs), inputs...)
}

// Pushforward is forward mode: it carries the tangents of the inputs on to the
// outputs. GoMLX has reverse mode only, but a pullback is linear in its
// adjoints, and its own pullback is this. The result uses the same closed
// forms, and no value of the probe that stands in for the adjoints.
func Pushforward(inputs, tangents, outputs []*mlx.Node) []*mlx.Node {
	probe := customops.Field(outputs).Map(func(_ int, output *mlx.Node) *mlx.Node {
		return mlx.Identity(mlx.ZerosLike(output))
	})
	return Pullback(mlx.Gradient(probe.Inner(outputs), inputs...), tangents, probe)
}

// Differentiation says how a reverse pass gets through a regularizer's projection.
type Differentiation struct {
	// Assisted injects the closed form, which the regularizer must then have.
	Assisted bool
	// KeepDual, unless nil, sees every dual before it is projected. KeepNorm
	// sees what an assisted projection offers besides. Each returns the node to
	// carry on with: a tape writes through them, and later reads through them.
	KeepDual, KeepNorm func(*mlx.Node) *mlx.Node
}

// Of returns the regularizer with its projection differentiated this way.
func (d Differentiation) Of(reg Regularizer) Regularizer { return differentiated{reg, d} }

type differentiated struct {
	Regularizer
	how Differentiation
}

func (d differentiated) Coupling() Coupling { return CouplingOf(d.Regularizer) }

func (d differentiated) Project(w Dual, step customops.DualStep) Dual {
	if d.how.KeepDual != nil {
		w = w.Map(func(_ int, component *mlx.Node) *mlx.Node { return d.how.KeepDual(component) })
	}
	if d.how.Assisted {
		return customops.Assist(d.Regularizer.(customops.Assisted), w, step, d.how.KeepNorm)
	}
	return d.Regularizer.Project(w, step)
}
