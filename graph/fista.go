package graph

import mlx "github.com/gomlx/gomlx/pkg/core/graph"

// FISTA is the outer solver. From x = y = 0, each step is
//
//	b  = y − γ∇f(y)        Descend
//	x⁺ = prox(b; γλ)       Advance
//	y⁺ = x⁺ + m(x⁺ − x)
//
// with m from [Momenta]. It converges for γ ≤ 1/‖A‖². Only the prox is not
// linear, so b is all that a reverse pass needs of a step.
type FISTA struct {
	Denoising  Denoising
	Prox       Prox
	InnerSteps int
	// Gamma is the step γ, and Lambda the weight λ.
	Gamma, Lambda *mlx.Node
}

// Descend is the gradient step. With AᵀAy for the gradient, it is the step's
// linear part, which is its own transpose.
func (f FISTA) Descend(y, gradient *mlx.Node) *mlx.Node {
	return mlx.Sub(y, mlx.Mul(f.Gamma, gradient))
}

// Advance finishes the step from x that Descend took to b.
func (f FISTA) Advance(x, b, momentum *mlx.Node) (nextX, nextY *mlx.Node) {
	next, ahead := f.AdvancePrimal(Primal{x}, Primal{b}, momentum)
	return next[0], ahead[0]
}

// AdvancePrimal is [FISTA.Advance] for a volume with its auxiliary fields. To
// solve for those, leave Prox nil, which stands for [Denoising.CondatVu].
func (f FISTA) AdvancePrimal(x, b Primal, momentum *mlx.Node) (nextX, nextY Primal) {
	radius := mlx.Mul(f.Gamma, f.Lambda)
	if f.Prox == nil {
		nextX = f.Denoising.CondatVu(b, radius, f.InnerSteps)
	} else {
		nextX = append(Primal{f.Prox(f.Denoising, b[0], radius, f.InnerSteps)}, b[1:]...)
	}
	return nextX, nextX.AddScaled(momentum, nextX.Sub(x))
}
