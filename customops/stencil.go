package customops

import mlx "github.com/gomlx/gomlx/pkg/core/graph"

// A Stencil takes forward differences in one graph and remembers which nodes
// they are, so that whoever runs the graph can cut it into tiles. The zero
// value is ready to use.
type Stencil struct {
	differences map[*mlx.Node]Difference
}

// Difference describes a node that a [Stencil] made.
type Difference struct {
	Operand    *mlx.Node
	Axis       int
	Transposed bool
}

// Difference returns (Du)ᵢ = uᵢ₊₁ − uᵢ along an axis, which is zero at the far edge.
func (s *Stencil) Difference(u *mlx.Node, axis int) *mlx.Node {
	return Linear(u, s.along(axis, false), s.along(axis, true))
}

// DifferenceTransposed returns Dᵀw, the negative divergence along an axis.
func (s *Stencil) DifferenceTransposed(w *mlx.Node, axis int) *mlx.Node {
	return Linear(w, s.along(axis, true), s.along(axis, false))
}

// Lookup reports which difference computes the [Value] of a node, if any does.
func (s *Stencil) Lookup(n *mlx.Node) (Difference, bool) {
	d, ok := s.differences[Value(n)]
	return d, ok
}

func (s *Stencil) along(axis int, transposed bool) func(*mlx.Node) *mlx.Node {
	return func(x *mlx.Node) *mlx.Node {
		size := x.Shape().Dim(axis)
		head := mlx.SliceAxis(x, axis, mlx.AxisRange(0, size-1))
		edge := mlx.ZerosLike(mlx.SliceAxis(x, axis, mlx.AxisElem(0)))
		var result *mlx.Node
		if transposed {
			result = mlx.Sub(mlx.Concatenate(Field{edge, head}, axis), mlx.Concatenate(Field{head, edge}, axis))
		} else {
			tail := mlx.SliceAxis(x, axis, mlx.AxisRange(1, size))
			result = mlx.Concatenate(Field{mlx.Sub(tail, head), edge}, axis)
		}
		if s.differences == nil {
			s.differences = map[*mlx.Node]Difference{}
		}
		s.differences[result] = Difference{x, axis, transposed}
		return result
	}
}
