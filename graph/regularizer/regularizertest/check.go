// Package regularizertest checks a regularizer against what the solver assumes of it.
package regularizertest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/customops/xla/xlatest"
	"fewview/graph"
	"fewview/graph/regularizer"
)

// Run makes every check of this package, as subtests.
func Run(t *testing.T, kind regularizer.Kind) {
	t.Helper()
	t.Run("adjoint", func(t *testing.T) { Adjoint(t, kind) })
	t.Run("norm bound", func(t *testing.T) { NormBound(t, kind) })
	t.Run("derivative", func(t *testing.T) { Derivative(t, kind) })
}

// Adjoint checks that ⟨Lu, w⟩ = ⟨u, Lᵀw⟩. Here and in [NormBound], the map of a
// [graph.Lifted] regularizer takes its auxiliary fields too.
func Adjoint(t testing.TB, kind regularizer.Kind) {
	t.Helper()
	for _, space := range spaces() {
		b := newBench(t, space)
		reg := b.make(kind, 0)
		x := b.randomPrimal(reg)
		z := apply(reg, x)
		w := b.randomLike(z)
		got := b.run(z.Inner(w), x.Inner(adjoint(reg, w)))
		if !agree(got[0], got[1], 1e-9) {
			t.Errorf("on %v, ⟨Lu, w⟩ = %g but ⟨u, Lᵀw⟩ = %g", space.Shape, got[0], got[1])
		}
	}
}

// NormBound checks that the power method finds ‖L‖² no larger than the bound.
func NormBound(t testing.TB, kind regularizer.Kind) {
	t.Helper()
	const powerSteps = 100
	for _, space := range spaces() {
		b := newBench(t, space)
		reg := b.make(kind, 0)
		next := adjoint(reg, apply(reg, b.randomPrimal(reg)))
		size := mlx.Sqrt(next.Inner(next))
		b.space.Graph.Compile(append(next.Scale(mlx.Reciprocal(size)), size)...)
		estimate := 0.0
		for range powerSteps {
			outputs := b.space.Graph.Run(b.inputs...)
			estimate = tensors.ToScalar[float64](outputs[len(next)])
			for i := range next {
				b.inputs[i] = outputs[i]
			}
		}
		if !(estimate <= reg.NormBound()*(1+1e-9)) {
			t.Errorf("on %v, ‖L‖² is at least %g but NormBound is %g", space.Shape, estimate, reg.NormBound())
		}
	}
}

// Derivative moves the dual, the radius, the step and every parameter at once,
// and compares the change in the projection with its automatic derivative and,
// if it has one, with its closed form.
func Derivative(t testing.TB, kind regularizer.Kind) {
	t.Helper()
	const h = 1e-6
	b := newBench(t, spaces()[1])
	z := b.make(kind, 0).Apply(mlx.Zeros(b.space.Graph, b.space.Shape))
	w, direction, probe := b.randomLike(z), b.randomLike(z), b.randomLike(z)
	// at returns ⟨Π, probe⟩ a given way along the path, and its slope there.
	at := func(along float64, how graph.Differentiation) (value, slope *mlx.Node) {
		reg := how.Of(b.make(kind, along))
		step := customops.DualStep{Radius: b.moving(0.8, 0.7), Sigma: b.moving(0.3, -0.2)}
		value = reg.Project(w.AddScaled(b.along, direction), step).Inner(probe)
		return value, mlx.Gradient(value, b.along)[0]
	}
	_, assisted := b.make(kind, 0).(customops.Assisted)
	before, _ := at(-h, graph.Differentiation{})
	after, _ := at(h, graph.Differentiation{})
	value, automatic := at(0, graph.Differentiation{})
	linearized, closedForm := at(0, graph.Differentiation{Assisted: assisted})
	got := b.run(before, after, automatic, closedForm, value, linearized)
	want := (got[1] - got[0]) / (2 * h)
	if !agree(got[2], want, 1e-5) {
		t.Errorf("the automatic derivative is %g but central differences give %g", got[2], want)
	}
	if !agree(got[3], want, 1e-5) {
		t.Errorf("the closed-form derivative is %g but central differences give %g", got[3], want)
	}
	if !agree(got[4], got[5], 1e-9) {
		t.Errorf("Project and Linearize disagree: %g against %g", got[4], got[5])
	}
}

func apply(reg graph.Regularizer, x graph.Primal) graph.Dual {
	if len(x) == 1 {
		return reg.Apply(x[0])
	}
	return reg.Apply(x[0]).Add(graph.CouplingOf(reg).Apply(x[1:]))
}

func adjoint(reg graph.Regularizer, w graph.Dual) graph.Primal {
	x := graph.Primal{reg.Adjoint(w)}
	if coupling := graph.CouplingOf(reg); coupling.Fields > 0 {
		x = append(x, coupling.Adjoint(w)...)
	}
	return x
}

func agree(a, b, tolerance float64) bool {
	return math.Abs(a-b) <= tolerance*max(math.Abs(a), math.Abs(b))
}

// spaces returns a slice and a volume, with odd and even sides and both axis orders.
func spaces() []graph.Space {
	return []graph.Space{
		{Shape: shapes.Make(dtypes.Float64, 9, 1, 12), Y: 0, Z: 1, X: 2},
		{Shape: shapes.Make(dtypes.Float64, 10, 7, 3), Y: 0, X: 1, Z: 2},
	}
}

// A bench is one graph with seeded random inputs.
type bench struct {
	space  graph.Space
	rng    *rand.Rand
	inputs []any // as GoMLX takes them
	// along is the position on the path that Derivative follows.
	along *mlx.Node
}

func newBench(t testing.TB, space graph.Space) *bench {
	t.Helper()
	space.Graph, space.Stencil = mlx.NewGraph(xlatest.Backend(t), "check"), &customops.Stencil{}
	t.Cleanup(space.Graph.Finalize)
	return &bench{space: space, rng: rand.New(rand.NewPCG(1, 2))}
}

// make builds the regularizer with its parameters off their initial values,
// where a missing factor would go unseen.
func (b *bench) make(kind regularizer.Kind, along float64) graph.Regularizer {
	b.along = mlx.Identity(b.space.Scalar(along))
	var names []string
	return kind(regularizer.Setting{Space: b.space, Parameter: func(name string, initial float64) *mlx.Node {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
		value := initial * (1.3 + 0.4*float64(slices.Index(names, name)))
		return b.moving(value, 0.5)
	}})
}

func (b *bench) moving(value, speed float64) *mlx.Node {
	return mlx.AddScalar(mlx.MulScalar(b.along, speed), value)
}

func (b *bench) random(shape shapes.Shape) *mlx.Node {
	values := make([]float64, shape.Size())
	for i := range values {
		values[i] = b.rng.NormFloat64()
	}
	b.inputs = append(b.inputs, tensors.FromFlatDataAndDimensions(values, shape.Dimensions...))
	return mlx.Parameter(b.space.Graph, fmt.Sprint("input", len(b.inputs)), shape)
}

func (b *bench) randomPrimal(reg graph.Regularizer) (x graph.Primal) {
	for range 1 + graph.CouplingOf(reg).Fields {
		x = append(x, b.random(b.space.Shape))
	}
	return x
}

func (b *bench) randomLike(w graph.Dual) graph.Dual {
	return w.Map(func(_ int, component *mlx.Node) *mlx.Node { return b.random(component.Shape()) })
}

func (b *bench) run(scalars ...*mlx.Node) []float64 {
	b.space.Graph.Compile(mlx.Stack(scalars, 0))
	return tensors.MustCopyFlatData[float64](b.space.Graph.Run(b.inputs...)[0])
}
