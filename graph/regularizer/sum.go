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

// sum is Σ aᵢ gᵢ(Lᵢu). Its dual holds the terms' duals one after another.
type sum []term

type term struct {
	graph.Regularizer
	weight *mlx.Node
	// The term's components are dual[start:end].
	start, end int
}

// newSum gives the first term the weight λ, and each later one a parameter
// that counts from it. A term's parameters take its name as a prefix.
func newSum(s Setting, kinds []namedKind) graph.Regularizer {
	var terms sum
	assisted, start := true, 0
	for i, k := range kinds {
		own := Setting{s.Space, func(name string, initial float64) *mlx.Node { return s.Parameter(k.name+"_"+name, initial) }}
		t := term{Regularizer: k.kind(own), weight: s.Scalar(1), start: start}
		if i > 0 {
			t.weight = own.Parameter("weight", 1)
		}
		t.end = start + len(t.Apply(mlx.Zeros(s.Graph, s.Shape)))
		_, hasClosedForm := t.Regularizer.(customops.Assisted)
		terms, start, assisted = append(terms, t), t.end, assisted && hasClosedForm
	}
	if assisted {
		return assistedSum{terms}
	}
	return terms
}

func (s sum) Apply(u *mlx.Node) graph.Dual {
	var w graph.Dual
	for _, t := range s {
		w = append(w, t.Apply(u)...)
	}
	return w
}

func (s sum) Adjoint(w graph.Dual) *mlx.Node {
	var parts customops.Field
	for _, t := range s {
		parts = append(parts, t.Adjoint(w[t.start:t.end]))
	}
	return parts.Sum()
}

func (s sum) NormBound() float64 {
	bound := 0.0
	for _, t := range s {
		bound += t.NormBound()
	}
	return bound
}

func (s sum) Project(w graph.Dual, step customops.DualStep) graph.Dual {
	var projected graph.Dual
	for _, t := range s {
		projected = append(projected, t.Project(w[t.start:t.end], weighted(step, t.weight))...)
	}
	return projected
}

// assistedSum is a sum whose terms all have a closed-form derivative.
type assistedSum struct{ sum }

func (s assistedSum) Linearize(w graph.Dual, step customops.DualStep) (graph.Dual, customops.Derivative) {
	var projected graph.Dual
	var scalars []*mlx.Node
	derivatives := make([]customops.Derivative, len(s.sum))
	for i, t := range s.sum {
		part, derivative := t.Regularizer.(customops.Assisted).Linearize(w[t.start:t.end], weighted(step, t.weight))
		projected, scalars, derivatives[i] = append(projected, part...), append(scalars, derivative.Scalars...), derivative
	}
	return projected, customops.Derivative{
		Scalars: scalars,
		Pullback: func(v graph.Dual) (dw graph.Dual, dScalars []*mlx.Node) {
			for i, t := range s.sum {
				part, partials := derivatives[i].Pullback(v[t.start:t.end])
				dw, dScalars = append(dw, part...), append(dScalars, partials...)
			}
			return dw, dScalars
		},
	}
}
