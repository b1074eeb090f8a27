package graph

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// A Lifted regularizer is the least value of g(Lu + Mp) over auxiliary fields p,
// which the solver finds together with the volume. Its NormBound is at least
// the squared norm of (u, p) ↦ Lu + Mp.
//
// Functions that take a [Primal] solve for the fields. Those that take only a
// volume, such as a [Prox] and [Roughness], hold them at zero.
type Lifted interface {
	Regularizer
	Coupling() Coupling
}

// Coupling is the map M of a [Lifted] regularizer.
type Coupling struct {
	// Fields counts the auxiliary fields. Each has the volume's shape, and is zero outside its support.
	Fields int
	// Apply returns Mp, and Adjoint returns Mᵀw.
	Apply   func(p customops.Field) Dual
	Adjoint func(w Dual) customops.Field
}

// CouplingOf returns a regularizer's coupling, which has no fields unless it is [Lifted].
func CouplingOf(reg Regularizer) Coupling {
	if lifted, ok := reg.(Lifted); ok {
		return lifted.Coupling()
	}
	return Coupling{}
}

// Primal is a volume, followed by its regularizer's auxiliary fields. The data
// term does not depend on the fields, so a gradient step leaves them as they are.
type Primal = customops.Field

// apply returns Lu + Mp.
func (p Denoising) apply(x Primal) Dual {
	z := p.Reg.Apply(x[0])
	if len(x) == 1 {
		return z
	}
	return z.Add(CouplingOf(p.Reg).Apply(x[1:]))
}

// descend returns the allowed point nearest to b − (Lᵀw, Mᵀw). A nil w is zero.
func (p Denoising) descend(b Primal, w Dual) Primal {
	if w != nil {
		adjoint := Primal{p.Reg.Adjoint(w)}
		if len(b) > 1 {
			adjoint = append(adjoint, CouplingOf(p.Reg).Adjoint(w)...)
		}
		b = b.Sub(adjoint)
	}
	return b.Map(func(i int, component *mlx.Node) *mlx.Node {
		if i == 0 {
			return p.Constraint.Project(component)
		}
		return p.Constraint.confine(component)
	})
}
