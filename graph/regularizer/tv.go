package regularizer

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
)

// gradient is L = ∇: plain forward differences, not divided by the voxel size.
type gradient struct{ space graph.Space }

func (g gradient) Apply(u *mlx.Node) graph.Dual {
	var w graph.Dual
	for _, axis := range g.space.Axes() {
		w = append(w, g.space.Difference(u, axis))
	}
	return w
}

func (g gradient) Adjoint(w graph.Dual) *mlx.Node { return g.transposed(w).Sum() }

func (g gradient) transposed(w graph.Dual) graph.Dual {
	axes := g.space.Axes()
	return w.Map(func(i int, component *mlx.Node) *mlx.Node { return g.space.DifferenceTransposed(component, axes[i]) })
}

func (g gradient) NormBound() float64 { return 4 * float64(len(g.space.Axes())) }

// axisWeights declares the weights of y and z. They count from x's, which is λ.
func axisWeights(s Setting) customops.Field {
	var weights customops.Field
	for _, axis := range s.Axes() {
		switch axis {
		case s.X:
			weights = append(weights, s.Scalar(1))
		case s.Y:
			weights = append(weights, s.Parameter("weight_y", 1))
		case s.Z:
			weights = append(weights, s.Parameter("weight_z", 1))
		}
	}
	return weights
}

// anisotropicTV is Σ aᵢ‖Dᵢu‖₁. It favours edges along the axes.
type anisotropicTV struct {
	gradient
	customops.Box
}

func newAnisotropicTV(s Setting) graph.Regularizer {
	return anisotropicTV{gradient{s.Space}, customops.Box{Weights: axisWeights(s)}}
}

// tv is isotropic total variation, ‖(aᵢDᵢu)‖₂,₁. No closed form projects onto
// an ellipsoid, so the weights go into L. Their root mean square goes into the
// radius instead, which leaves ‖L‖² ≤ 4 per axis.
type tv struct {
	gradient
	scales customops.Field
	rms    *mlx.Node
}

func newTV(s Setting) graph.Regularizer {
	weights := axisWeights(s)
	rms := mlx.Sqrt(mlx.Div(weights.Dot(weights), s.Scalar(float64(len(weights)))))
	return tv{gradient{s.Space}, weights.Scale(mlx.Reciprocal(rms)), rms}
}

func (t tv) Apply(u *mlx.Node) graph.Dual {
	return t.gradient.Apply(u).Map(func(i int, component *mlx.Node) *mlx.Node { return mlx.Mul(t.scales[i], component) })
}

func (t tv) Adjoint(w graph.Dual) *mlx.Node { return t.scales.Dot(t.transposed(w)) }

func (t tv) Project(w graph.Dual, step customops.DualStep) graph.Dual {
	return customops.Ball{}.Project(w, weighted(step, t.rms))
}

func (t tv) Linearize(w graph.Dual, step customops.DualStep) (graph.Dual, customops.Derivative) {
	return customops.Ball{}.Linearize(w, weighted(step, t.rms))
}

// weighted returns the step with its radius scaled.
func weighted(step customops.DualStep, weight *mlx.Node) customops.DualStep {
	step.Radius = mlx.Mul(step.Radius, weight)
	return step
}
