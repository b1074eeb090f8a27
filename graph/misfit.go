package graph

import mlx "github.com/gomlx/gomlx/pkg/core/graph"

// A DataTerm is f(u) = ½⟨Au − v, W(Au − v)⟩ for a diagonal W that may depend
// on the data v. It returns W times a residual.
type DataTerm func(residual, data *mlx.Node) *mlx.Node

// LeastSquares trusts every pixel alike.
func LeastSquares(residual, _ *mlx.Node) *mlx.Node { return residual }

// PhotonWeighted trusts each pixel by its share of the open beam's photons,
// exp(−v), which is the inverse of its variance up to a constant.
func PhotonWeighted(residual, data *mlx.Node) *mlx.Node {
	return mlx.Mul(mlx.Exp(mlx.Neg(mlx.MaxScalar(data, 0))), residual)
}

// SquaredError is the outer loss ½ Σ weight·(u − truth)².
//
// Deprecated: the solver takes its loss as a value; see Truth in package solver.
func SquaredError(u, truth, weight *mlx.Node) *mlx.Node {
	return mlx.MulScalar(mlx.ReduceAllSum(mlx.Mul(weight, mlx.Square(mlx.Sub(u, truth)))), 0.5)
}
