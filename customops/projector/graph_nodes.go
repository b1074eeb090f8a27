package projector

import (
	"math"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	mlx "github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

// This file has the operations that are safe in the body of a loop. GoMLX v0.27
// keeps one copy for each graph of every Scalar, and of the function behind every
// ReduceSum and ScatterSum. A copy belongs to the body that first used it, and
// any use elsewhere in the graph then fails to build.

// number is a constant of like's dtype.
func number[T int | float64](like *mlx.Node, value T) *mlx.Node { return mlx.ConstAs(like, value) }

func zeros(like *mlx.Node, dimensions ...int) *mlx.Node {
	return mlx.BroadcastToDims(number(like, 0), dimensions...)
}

func plus(a float64, x *mlx.Node) *mlx.Node { return mlx.Add(number(x, a), x) }

func times(a float64, x *mlx.Node) *mlx.Node { return mlx.Mul(number(x, a), x) }

func affine(a, b float64, x *mlx.Node) *mlx.Node { return plus(a, times(b, x)) }

// floats converts whole numbers to like's dtype.
func floats(like, x *mlx.Node) *mlx.Node { return mlx.ConvertDType(x, like.DType()) }

func divide(x *mlx.Node, n int) (quotient, remainder *mlx.Node) {
	return mlx.Div(x, number(x, n)), mlx.Mod(x, number(x, n))
}

func isBelow(x *mlx.Node, n int) *mlx.Node { return mlx.LessThan(x, number(x, n)) }

// choose is Where for arguments that broadcast against each other.
func choose(condition, onTrue, onFalse *mlx.Node) *mlx.Node {
	dimensions := []int{1, 1, 1, 1}
	for _, x := range []*mlx.Node{condition, onTrue, onFalse} {
		for axis, size := range x.Shape().Dimensions {
			dimensions[axis] = max(dimensions[axis], size)
		}
	}
	return mlx.Where(mlx.BroadcastToDims(condition, dimensions...), mlx.BroadcastToDims(onTrue, dimensions...), mlx.BroadcastToDims(onFalse, dimensions...))
}

// only is x where condition holds and zero elsewhere, even if x is NaN there.
func only(condition, x *mlx.Node) *mlx.Node { return choose(condition, x, number(x, 0)) }

// indices counts from 0 to n−1 along an axis, in like's dtype.
func indices(like *mlx.Node, n, axis int) *mlx.Node {
	dimensions := []int{1, 1, 1, 1}
	dimensions[axis] = n
	return mlx.Iota(like.Graph(), shapes.Make(like.DType(), dimensions...), axis)
}

// offsets turns whole numbers into places in a flat tensor that has n of them,
// stride apart. Numbers past the last are taken as the last.
func offsets(flat, x *mlx.Node, n, stride int) *mlx.Node {
	dtype := dtypes.Int32
	if flat.Shape().Size() > math.MaxInt32 {
		dtype = dtypes.Int64
	}
	index := mlx.ConvertDType(mlx.Min(x, number(x, n-1)), dtype)
	return mlx.Mul(index, number(index, stride))
}

// pick gives the values of a flat tensor at the given offsets.
func pick(flat, offsets *mlx.Node) *mlx.Node { return mlx.Gather(flat, mlx.InsertAxes(offsets, -1)) }

// lookUp gives value(index) in like's dtype, from a table of n constants.
func lookUp(like, index *mlx.Node, n int, value func(int) float64) *mlx.Node {
	values := make([]float64, n)
	for i := range values {
		values[i] = value(i)
	}
	table := mlx.ConstAs(like, values)
	return pick(table, offsets(table, index, n, 1))
}
