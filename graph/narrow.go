package graph

import (
	"github.com/gomlx/gomlx/pkg/core/dtypes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// Narrow returns x/unit in float16. The unit puts the largest value near the
// top of float16's short range, so that small ones keep their digits.
func Narrow(x *mlx.Node) (narrow, unit *mlx.Node) {
	const top, smallest = 1 << 15, 1e-30
	unit = mlx.MaxScalar(mlx.DivScalar(mlx.ReduceAllMax(mlx.Abs(x)), top), smallest)
	return mlx.ConvertDType(mlx.Div(x, unit), dtypes.Float16), unit
}

// Widen undoes [Narrow], except for its rounding.
func Widen(narrow, unit *mlx.Node) *mlx.Node {
	return mlx.Mul(mlx.ConvertDType(narrow, unit.DType()), unit)
}
