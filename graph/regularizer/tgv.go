package regularizer

import (
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/graph"
)

// tgv is second-order total generalised variation (Bredies, Kunisch and Pock, 2010),
//
//	min ‖∇u − v‖₂,₁ + α‖Ev‖₂,₁   over vector fields v,
//
// where E is the symmetrised gradient. v takes up the smooth part of ∇u, so a
// slope costs nothing and only edges and bends are penalised.
type tgv struct {
	gradient
	assistedBlocks
}

// The auxiliary fields are v/slopeUnit. Slopes are small beside the volume's
// values, and in this unit the two settle at about the same rate.
const slopeUnit = 0.25

func newTGV(s Setting) graph.Regularizer {
	n := len(s.Axes())
	second := mlx.MulScalar(s.Parameter("weight_second", 3), slopeUnit)
	return tgv{gradient{s.Space}, assistedBlocks{blocks{
		{customops.Ball{}, s.Scalar(1), 0, n},
		{customops.Ball{}, second, n, n + n*(n+1)/2},
	}}}
}

func (t tgv) Apply(u *mlx.Node) graph.Dual {
	w := t.gradient.Apply(u)
	for range t.pairs() {
		w = append(w, mlx.ZerosLike(u))
	}
	return w
}

func (t tgv) Adjoint(w graph.Dual) *mlx.Node { return t.gradient.Adjoint(w[:len(t.space.Axes())]) }

// NormBound is the squared norm of the matrix (a, slopeUnit; 0, a), where a bounds both ∇ and E.
func (t tgv) NormBound() float64 {
	return math.Pow(math.Sqrt(t.gradient.NormBound()+slopeUnit*slopeUnit/4)+slopeUnit/2, 2)
}

func (t tgv) Coupling() graph.Coupling {
	return graph.Coupling{Fields: len(t.space.Axes()), Apply: t.couple, Adjoint: t.coupleTransposed}
}

// pairs lists the entries of a symmetric matrix on and above its diagonal.
func (t tgv) pairs() (pairs [][2]int) {
	for j := range t.space.Axes() {
		for i := range j + 1 {
			pairs = append(pairs, [2]int{i, j})
		}
	}
	return pairs
}

// couple returns (−v, Ep). An entry off the diagonal stands for two, so it is scaled by √2.
func (t tgv) couple(p customops.Field) graph.Dual {
	w, axes := p.Scale(t.space.Scalar(-slopeUnit)), t.space.Axes()
	for _, pair := range t.pairs() {
		i, j := pair[0], pair[1]
		entry := t.space.Difference(p[i], axes[j])
		if i != j {
			entry = mlx.MulScalar(mlx.Add(entry, t.space.Difference(p[j], axes[i])), 1/math.Sqrt2)
		}
		w = append(w, entry)
	}
	return w
}

func (t tgv) coupleTransposed(w graph.Dual) customops.Field {
	axes := t.space.Axes()
	p := w[:len(axes)].Scale(t.space.Scalar(-slopeUnit))
	for k, pair := range t.pairs() {
		i, j, entry := pair[0], pair[1], w[len(axes)+k]
		if i != j {
			entry = mlx.MulScalar(entry, 1/math.Sqrt2)
			p[j] = mlx.Add(p[j], t.space.DifferenceTransposed(entry, axes[i]))
		}
		p[i] = mlx.Add(p[i], t.space.DifferenceTransposed(entry, axes[j]))
	}
	return p
}
