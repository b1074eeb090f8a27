package customops

import (
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// DualStep holds the scalars of one dual update.
type DualStep struct {
	// Radius is the weight r of the term r·g(Lu).
	Radius *mlx.Node
	// Sigma is the step σ. Norms ignore it; a smoothed g needs it.
	Sigma *mlx.Node

	keep func(*mlx.Node) *mlx.Node
}

// Keep offers the tape a value that [Assisted.Linearize] would otherwise work
// out again in the reverse pass. It returns the node to use in its place.
func (s DualStep) Keep(value *mlx.Node) *mlx.Node {
	if s.keep == nil {
		return value
	}
	return s.keep(value)
}

// A Projection is the proximity operator of σ(r·g)*. For a norm g it projects
// onto the dual norm's ball of radius r.
type Projection interface {
	Project(w Field, step DualStep) Field
}

// An Assisted projection also knows its derivative in closed form.
type Assisted interface {
	Projection
	// Linearize returns what Project does, and the derivative at w.
	Linearize(w Field, step DualStep) (Field, Derivative)
}

// Derivative is the derivative of a projection Π at one point.
type Derivative struct {
	// Scalars are those that Π depends on, such as the radius.
	Scalars []*mlx.Node
	// Pullback returns (∂Π/∂w)ᵀv, and ⟨∂Π/∂s, v⟩ for each s of Scalars.
	Pullback func(v Field) (Field, []*mlx.Node)
}

// Assist is the aCV operation: it projects w, and gives the reverse pass the
// closed-form derivative instead of the projection's elementary operations.
// keep, unless nil, receives what the projection offers to [DualStep.Keep].
func Assist(p Assisted, w Field, step DualStep, keep func(*mlx.Node) *mlx.Node) Field {
	step.keep = keep
	projected, derivative := p.Linearize(w, step)
	return WithGradient(slices.Concat(w, derivative.Scalars), projected, func(v []*mlx.Node) []*mlx.Node {
		dw, dScalars := derivative.Pullback(v)
		return slices.Concat(dw, dScalars)
	})
}
