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
	next, w := p.StepPrimal(Primal{u}, gradient, w)
	return next[0], w
}

// StepPrimal is [PrimalDual.Step] for a volume with its auxiliary fields.
func (p PrimalDual) StepPrimal(x Primal, gradient *mlx.Node, w Dual) (Primal, Dual) {
	problem, u := Denoising{p.Reg, p.Constraint}, x[0]
	sigma := mlx.Scalar(u.Graph(), u.DType(), 0.49/p.Reg.NormBound())
	next := problem.descend(append(Primal{mlx.Sub(u, mlx.Mul(p.Gamma, gradient))}, x[1:]...), w)
	ahead := next.Scale(mlx.Scalar(u.Graph(), u.DType(), 2)).Sub(x)
	step := customops.DualStep{Radius: mlx.Mul(p.Gamma, p.Lambda), Sigma: sigma}
	return next, p.Reg.Project(w.AddScaled(sigma, problem.apply(ahead)), step)
}
