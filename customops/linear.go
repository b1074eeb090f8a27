package customops

import mlx "github.com/gomlx/gomlx/pkg/core/graph"

// Linear returns apply(x) for a linear map whose transpose is known. Each is
// the other's gradient, to any order, so neither need be differentiable.
func Linear(x *mlx.Node, apply, transpose func(*mlx.Node) *mlx.Node) *mlx.Node {
	return LinearMany([]*mlx.Node{x}, onFirst(apply), onFirst(transpose))[0]
}

// LinearMany is [Linear] for a map between lists of tensors.
func LinearMany(x []*mlx.Node, apply, transpose func([]*mlx.Node) []*mlx.Node) []*mlx.Node {
	return WithGradient(x, apply(x), func(adjoints []*mlx.Node) []*mlx.Node {
		return LinearMany(adjoints, transpose, apply)
	})
}

func onFirst(f func(*mlx.Node) *mlx.Node) func([]*mlx.Node) []*mlx.Node {
	return func(x []*mlx.Node) []*mlx.Node { return []*mlx.Node{f(x[0])} }
}
