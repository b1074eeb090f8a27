package regularizer

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
)

type namedKind struct {
	name string
	kind Kind
}

// sum is Σ aᵢ gᵢ(Lᵢu). Its dual holds the terms' duals one after another, each
// a block, and its auxiliary fields theirs.
type sum struct {
	terms []graph.Regularizer
	blocks
}

// newSum gives the first term the weight λ, and each later one a parameter
// that counts from it. A term's parameters take its name as a prefix.
func newSum(s Setting, kinds []namedKind) graph.Regularizer {
	var all sum
	assisted, start := true, 0
	for i, k := range kinds {
		own := Setting{s.Space, func(name string, initial float64) *mlx.Node { return s.Parameter(k.name+"_"+name, initial) }}
		term := k.kind(own)
		b := block{Projection: term, weight: s.Scalar(1), start: start}
		if i > 0 {
			b.weight = own.Parameter("weight", 1)
		}
		b.end = start + len(term.Apply(mlx.Zeros(s.Graph, s.Shape)))
		all.terms, all.blocks = append(all.terms, term), append(all.blocks, b)
		_, hasClosedForm := term.(customops.Assisted)
		start, assisted = b.end, assisted && hasClosedForm
	}
	if assisted {
		return assistedSum{all}
	}
	return all
}

func (s sum) Apply(u *mlx.Node) graph.Dual {
	var w graph.Dual
	for _, term := range s.terms {
		w = append(w, term.Apply(u)...)
	}
	return w
}

func (s sum) Adjoint(w graph.Dual) *mlx.Node {
	var parts customops.Field
	for i, b := range s.blocks {
		parts = append(parts, s.terms[i].Adjoint(w[b.start:b.end]))
	}
	return parts.Sum()
}

func (s sum) NormBound() float64 {
	bound := 0.0
	for _, term := range s.terms {
		bound += term.NormBound()
	}
	return bound
}

func (s sum) Coupling() graph.Coupling {
	coupling := graph.Coupling{Apply: s.couple, Adjoint: s.coupleTransposed}
	for _, term := range s.terms {
		coupling.Fields += graph.CouplingOf(term).Fields
	}
	return coupling
}

func (s sum) couple(p customops.Field) (w graph.Dual) {
	zero := mlx.ZerosLike(p[0])
	for _, term := range s.terms {
		if c := graph.CouplingOf(term); c.Fields > 0 {
			w, p = append(w, c.Apply(p[:c.Fields])...), p[c.Fields:]
			continue
		}
		for _, component := range term.Apply(zero) {
			w = append(w, mlx.ZerosLike(component))
		}
	}
	return w
}

func (s sum) coupleTransposed(w graph.Dual) (p customops.Field) {
	for i, b := range s.blocks {
		if c := graph.CouplingOf(s.terms[i]); c.Fields > 0 {
			p = append(p, c.Adjoint(w[b.start:b.end])...)
		}
	}
	return p
}

// assistedSum is a sum whose terms all have a closed-form derivative.
type assistedSum struct{ sum }

func (s assistedSum) Linearize(w graph.Dual, step customops.DualStep) (graph.Dual, customops.Derivative) {
	return assistedBlocks{s.blocks}.Linearize(w, step)
}
