package customops

import mlx "github.com/gomlx/gomlx/pkg/core/graph"

// Ball projects each point's vector onto the Euclidean ball of radius r. It is
// the dual projection of g = ‖·‖₂,₁.
type Ball struct{}

// Project implements [Projection]: Π(w) = w / max(1, |w|/r).
func (Ball) Project(w Field, step DualStep) Field {
	return w.Scale(shrinkage(norm(w, step.Radius), step.Radius))
}

// Linearize implements [Assisted]. Where n = |w| > r, with e = w/n,
// ∂Π/∂r = e and ∂Π/∂w = (r/n)(I − eeᵀ). Elsewhere they are 0 and I.
func (Ball) Linearize(w Field, step DualStep) (Field, Derivative) {
	r := step.Radius
	shrink := shrinkage(step.Keep(norm(w, r)), r)
	return w.Scale(shrink), Derivative{
		Scalars: []*mlx.Node{r},
		Pullback: func(v Field) (Field, []*mlx.Node) {
			clipped := mlx.LessThan(shrink, mlx.OnesLike(r))
			overNorm := mlx.Where(clipped, mlx.Mul(shrink, mlx.Reciprocal(r)), mlx.ZerosLike(r)) // 1/n, or 0
			along := mlx.Mul(overNorm, w.Dot(v))                                                 // e·v
			return v.Sub(w.Scale(mlx.Mul(overNorm, along))).Scale(shrink), []*mlx.Node{mlx.ReduceAllSum(along)}
		},
	}
}

// norm is |w| wherever that matters. Well inside the ball it stops at r/2,
// since the square root has no derivative at zero.
func norm(w Field, r *mlx.Node) *mlx.Node {
	floor := mlx.StopGradient(mlx.Square(mlx.MulScalar(r, 0.5)))
	return mlx.Sqrt(mlx.Max(w.Dot(w), floor))
}

func shrinkage(n, r *mlx.Node) *mlx.Node {
	return mlx.Where(mlx.GreaterThan(n, r), mlx.Div(r, n), mlx.OnesLike(r))
}
