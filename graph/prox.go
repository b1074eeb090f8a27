package graph

import (
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// Denoising is the problem inside a FISTA step,
//
//	argmin ½‖u − b‖² + r·g(Lu)   over u in the constraint.
type Denoising struct {
	Reg        Regularizer
	Constraint Constraint
}

// A Prox solves a denoising problem by a fixed number of dual steps from zero,
// and one more primal update.
type Prox func(p Denoising, b, radius *mlx.Node, steps int) *mlx.Node

// CondatVu is the Condat-Vu iteration with γ = 1 and σ = 1/‖L‖². The radius
// enters through the projection alone, which makes it the cheapest to differentiate.
func CondatVu(p Denoising, b, radius *mlx.Node, steps int) *mlx.Node {
	return p.CondatVu(Primal{b}, radius, steps)[0]
}

// CondatVu is the function [CondatVu] for a volume with its auxiliary fields.
func (p Denoising) CondatVu(b Primal, radius *mlx.Node, steps int) Primal {
	sigma := mlx.Scalar(radius.Graph(), b[0].DType(), 1/p.Reg.NormBound())
	x, _ := p.condatVu(b, nil, customops.DualStep{Radius: radius, Sigma: sigma}, steps)
	return x
}

// condatVu takes steps from the dual w, where nil is zero.
func (p Denoising) condatVu(b Primal, w Dual, step customops.DualStep, steps int) (Primal, Dual) {
	x := p.descend(b, w)
	for range steps {
		w = p.Reg.Project(w.AddScaled(step.Sigma, p.apply(x)), step)
		x = p.descend(b, w)
	}
	return x, w
}

// GradientProjection is Beck and Teboulle's GP. Its dual is [CondatVu]'s over
// the radius, so the two have the same iterates, but here the radius enters
// both updates.
func GradientProjection(p Denoising, b, radius *mlx.Node, steps int) *mlx.Node {
	u := p.Constraint.Project(b)
	var w Dual
	for range steps {
		w = p.unitDual(w, u, radius)
		u = p.primal(b, radius, w)
	}
	return u
}

// FastGradientProjection is [GradientProjection] with Nesterov's momentum on the dual.
func FastGradientProjection(p Denoising, b, radius *mlx.Node, steps int) *mlx.Node {
	u := p.Constraint.Project(b)
	var w, ahead Dual
	for _, momentum := range Momenta(steps) {
		previous := w
		w = p.unitDual(ahead, u, radius)
		ahead = w.AddScaled(mlx.Scalar(b.Graph(), b.DType(), momentum), w.Sub(previous))
		u = p.primal(b, radius, ahead)
	}
	return p.primal(b, radius, w)
}

// unitDual is Π₁(w + Lu/(r‖L‖²)).
func (p Denoising) unitDual(w Dual, u, radius *mlx.Node) Dual {
	sigma := mlx.Reciprocal(mlx.MulScalar(radius, p.Reg.NormBound()))
	step := customops.DualStep{Radius: mlx.OnesLike(radius), Sigma: sigma}
	return p.Reg.Project(w.AddScaled(sigma, p.Reg.Apply(u)), step)
}

// primal is Π₊(b − r·Lᵀw).
func (p Denoising) primal(b, radius *mlx.Node, w Dual) *mlx.Node {
	return p.Constraint.Project(mlx.Sub(b, mlx.Mul(radius, p.Reg.Adjoint(w))))
}

// Momenta returns Nesterov's factors (tₖ − 1)/tₖ₊₁ for the given number of steps.
func Momenta(steps int) []float64 {
	momenta := make([]float64, steps)
	t := 1.0
	for k := range momenta {
		next := (1 + math.Sqrt(1+4*t*t)) / 2
		momenta[k], t = (t-1)/next, next
	}
	return momenta
}
