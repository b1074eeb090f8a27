package graph

import (
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// Preconditioned is a primal-dual iteration whose dual step is filtered by a
// [Ramp] H. It solves [FISTA]'s problem in a fraction of the steps. With a
// primal step T and Σ = H/(T·β_H), each step is
//
//	q ← q + ρ·Σ(1 + Σ)⁻¹(Ax̄ − v − q)      Ascend
//	x̃ = prox(x − T·Aᵀq; Tλ)               Descend, Denoise
//	x̄ = x̃ + θ(x̃ − x)                      [Extrapolate]
//	x ← x̃ + (ρ − 1)(x̃ − x)
//
// where θ is the next step's T over this one's. With a fixed T it converges for
// β_H ≥ ‖AᵀHA‖ and a relaxation ρ under 2, and q tends to the residual Ax − v.
// A weighted data term puts √W before A and v.
type Preconditioned struct {
	// Step is T, and FilteredBeta is β_H.
	Step, FilteredBeta *mlx.Node
}

// Extrapolate returns next + factor·(next − previous).
func Extrapolate(next, previous, factor *mlx.Node) *mlx.Node {
	return mlx.Add(next, mlx.Mul(factor, mlx.Sub(next, previous)))
}

// Ascend is the dual step. q and the residual Ax̄ − v are [Spectra], and h is the
// ramp's gain at each of their frequencies.
func (p Preconditioned) Ascend(q, residual, h, relaxation *mlx.Node) *mlx.Node {
	share := mlx.Div(mlx.Mul(relaxation, h), mlx.Add(h, mlx.Mul(p.Step, p.FilteredBeta)))
	return mlx.Add(q, mlx.Mul(share, mlx.Sub(residual, q)))
}

// Descend is the primal step before its prox, given Aᵀq.
func (p Preconditioned) Descend(x, backprojected *mlx.Node) *mlx.Node {
	return mlx.Sub(x, mlx.Mul(p.Step, backprojected))
}

// Denoise takes so many of [CondatVu]'s steps, from where the last ones ended.
// The dual w is held in units of the radius, which changes from step to step.
func (p Preconditioned) Denoise(problem Denoising, b Primal, lambda *mlx.Node, w Dual, steps int) (Primal, Dual) {
	radius := mlx.Mul(p.Step, lambda)
	sigma := mlx.Scalar(lambda.Graph(), lambda.DType(), InnerStride(steps)/problem.Reg.NormBound())
	unit := mlx.StopGradient(radius) // λ's part in it cancels from one step to the next
	x, w := problem.condatVu(b, w.Scale(unit), customops.DualStep{Radius: radius, Sigma: sigma}, steps)
	return x, w.Scale(mlx.Reciprocal(unit))
}

// InnerStride is σ‖L‖² in [Preconditioned.Denoise]. Longer steps reach farther, but an odd number of them
// overshoots the finest pattern by (σ‖L‖² − 1)^steps. A relaxation ρ makes that
// pattern grow if the overshoot is above (2 − ρ)/(2 + ρ), which is 1/15 for 1.75.
func InnerStride(steps int) float64 {
	const longest, overshoot = 1.6, 0.05
	if steps%2 == 0 {
		return longest
	}
	return min(1+math.Pow(overshoot, 1/float64(steps)), longest)
}
