package customops

import mlx "github.com/gomlx/gomlx/pkg/core/graph"

// Box clips every value to [−r, r]. It is the dual projection of g = ‖·‖₁.
type Box struct {
	// Weights, unless nil, scale the radius of each component.
	Weights []*mlx.Node
}

// Project implements [Projection].
func (b Box) Project(w Field, step DualStep) Field { return clip(w, b.radii(w, step)) }

// Linearize implements [Assisted]. Where |w| > r, ∂Π/∂r = sign w and
// ∂Π/∂w = 0. Elsewhere they are 0 and 1.
func (b Box) Linearize(w Field, step DualStep) (Field, Derivative) {
	radii := b.radii(w, step)
	return clip(w, radii), Derivative{
		Scalars: radii,
		Pullback: func(v Field) (Field, []*mlx.Node) {
			dw, dRadii := make(Field, len(w)), make([]*mlx.Node, len(w))
			for i, r := range radii {
				above, below, zero := mlx.GreaterThan(w[i], r), mlx.LessThan(w[i], mlx.Neg(r)), mlx.ZerosLike(r)
				dw[i] = mlx.Where(mlx.LogicalOr(above, below), zero, v[i])
				dRadii[i] = mlx.ReduceAllSum(mlx.Where(above, v[i], mlx.Where(below, mlx.Neg(v[i]), zero)))
			}
			return dw, dRadii
		},
	}
}

func (b Box) radii(w Field, step DualStep) []*mlx.Node {
	return w.Map(func(i int, _ *mlx.Node) *mlx.Node {
		if b.Weights == nil {
			return step.Radius
		}
		return mlx.Mul(step.Radius, b.Weights[i])
	})
}

func clip(w Field, radii []*mlx.Node) Field {
	return w.Map(func(i int, component *mlx.Node) *mlx.Node {
		// Min and Max may drop a NaN.
		top, bottom := radii[i], mlx.Neg(radii[i])
		return mlx.Where(mlx.GreaterThan(component, top), top, mlx.Where(mlx.LessThan(component, bottom), bottom, component))
	})
}
