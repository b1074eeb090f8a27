package graph

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// PrimalDual is the general Condat-Vu iteration on the whole problem, with
// extrapolation and no inner loop. A step is cheaper than [FISTA]'s, and it
// needs many more of them.
type PrimalDual struct {
	Reg        Regularizer
	Constraint Constraint
	// Gamma is 1/β for a bound β on ‖A‖², and Lambda the weight λ.
	Gamma, Lambda *mlx.Node
}

// Step is one iteration, given ∇f(u). It converges for 1/τ − σ‖L‖² > β/2; here
// τ = 1/β and σ‖L‖² is just under β/2. The dual w is scaled by τ.
func (p PrimalDual) Step(u, gradient *mlx.Node, w Dual) (*mlx.Node, Dual) {
	sigma := mlx.Scalar(u.Graph(), u.DType(), 0.49/p.Reg.NormBound())
	next := p.Constraint.Project(mlx.Sub(mlx.Sub(u, mlx.Mul(p.Gamma, gradient)), p.Reg.Adjoint(w)))
	ahead := mlx.Sub(mlx.MulScalar(next, 2), u)
	step := customops.DualStep{Radius: mlx.Mul(p.Gamma, p.Lambda), Sigma: sigma}
	return next, p.Reg.Project(w.AddScaled(sigma, p.Reg.Apply(ahead)), step)
}
