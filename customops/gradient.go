package customops

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"
)

// WithGradient returns nodes with the given values, whose gradient reaches the
// inputs by pullback alone. pullback maps the adjoints of the values to those
// of the inputs.
//
// GoMLX's own custom gradient has one input and one output. Here a scalar hub
// stands between all inputs and all outputs. The reverse sweep meets the
// outputs first, which note their adjoints; then the hub, which calls
// pullback; then the inputs, which hand the results on. No value depends on
// the hub, so XLA removes it.
func WithGradient(inputs, values []*mlx.Node, pullback func(adjoints []*mlx.Node) []*mlx.Node) []*mlx.Node {
	g := inputs[0].Graph()
	outputAdjoints := make([]*mlx.Node, len(values))
	var inputAdjoints []*mlx.Node

	var hub *mlx.Node
	for i, input := range inputs {
		spoke := mlx.ReduceAllSum(mlx.IdentityWithCustomGradient(input, func(_, _ *mlx.Node) *mlx.Node {
			return inputAdjoints[i]
		}))
		if hub != nil {
			spoke = mlx.Add(hub, spoke)
		}
		hub = spoke
	}
	hub = mlx.IdentityWithCustomGradient(hub, func(_, adjoint *mlx.Node) *mlx.Node {
		for i, value := range values {
			if outputAdjoints[i] == nil {
				outputAdjoints[i] = mlx.ZerosLike(value)
			}
		}
		inputAdjoints = pullback(outputAdjoints)
		outputAdjoints = make([]*mlx.Node, len(values)) // for a later sweep
		return mlx.ZerosLike(adjoint)
	})

	outputs := make([]*mlx.Node, len(values))
	for i, value := range values {
		joined := mlx.Where(mlx.Const(g, false), hub, mlx.StopGradient(value))
		outputs[i] = mlx.IdentityWithCustomGradient(joined, func(_, adjoint *mlx.Node) *mlx.Node {
			outputAdjoints[i] = adjoint
			return mlx.ZerosLike(adjoint)
		})
	}
	return outputs
}

// Recalled returns stored, a copy of computed that was kept on a tape. Gradients
// flow through computed as usual, but its value is never worked out again.
func Recalled(computed, stored *mlx.Node) *mlx.Node {
	return WithGradient([]*mlx.Node{computed}, []*mlx.Node{stored},
		func(adjoints []*mlx.Node) []*mlx.Node { return adjoints })[0]
}

// Value returns the node that computes n's value, looking through the nodes
// that only steer gradients.
func Value(n *mlx.Node) *mlx.Node {
	for {
		switch inputs := n.Inputs(); {
		case n.Type() == mlx.NodeTypeIdentity:
			n = inputs[0]
		case n.Type() == mlx.NodeTypeWhere && isFalse(inputs[0]) && inputs[2].Shape().Equal(n.Shape()):
			n = inputs[2]
		default:
			return n
		}
	}
}

func isFalse(n *mlx.Node) bool {
	constant := n.ConstantValue()
	return constant != nil && constant.IsScalar() && !tensors.ToScalar[bool](constant)
}
