package solver

import (
	"context"
	"fmt"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// An Algorithm is a way to solve a [Problem] in a fixed number of steps.
type Algorithm interface {
	// Iteration lays the algorithm out for one problem.
	Iteration(ctx context.Context, setup *Setup) (Iteration, error)
}

// An Iteration is one step over named arrays, and how often to take it.
//
// On a CPU a stage leaves out the parts of a volume that lie beyond its reach
// from the support. So volumes and duals must be zero there.
type Iteration struct {
	Steps  int
	Stages []Stage
	// State is the arrays that pass from step to step. Duals names further state
	// in the regularizer's dual space, which starts as zero.
	State []Variable
	Duals []string
	// Primals names those volumes of the state that [Graph.Primal] reads. Each is
	// given the auxiliary fields of a [graph.Lifted] regularizer, which start as zero.
	Primals []string
	// Solution names the state that holds the result. Projection, unless empty,
	// names state that holds A times it after each step.
	Solution, Projection string
	// Constants are arrays that every stage can read.
	Constants map[string]Array
	// Scalars, unless nil, gives the numbers that step k reads with [Graph.Scalar].
	// It must give the same names for every k.
	Scalars func(k int) map[string]float64
	// Parameters are the algorithm's own, with their initial values.
	Parameters map[string]float64
	// Beta is ‖A‖², roughly. It sets the scale of λ.
	Beta float64

	pilot *pilot // nil for an algorithm that keeps to its course
}

// A Variable is one array of the state.
type Variable struct {
	Name  string
	Shape Shape
	Start Start
}

// Start says what a [Variable] holds before the first step.
type Start int

// The starts. With no [Problem.Start] they are all zero.
const (
	Zero           Start = iota
	StartVolume          // Problem.Start
	StartProjected       // A times Problem.Start
)

// A Stage is one part of a step: [Project], [Backproject] or [Compute].
type Stage struct{ bind func(*Solver) flow.Stage }

// Project sets the array named to, to A times the one named from.
func Project(to, from string) Stage {
	return Stage{func(s *Solver) flow.Stage { return flow.Stage{Name: "project", Linear: s.a, From: from, To: to} }}
}

// Backproject sets the array named to, to Aᵀ times the one named from.
func Backproject(to, from string) Stage {
	return Stage{func(s *Solver) flow.Stage {
		return flow.Stage{Name: "backproject", Linear: s.a.Transposed(), From: from, To: to}
	}}
}

// Compute is a stage that GoMLX compiles and differentiates. build is called
// several times, and must make the same graph in each. It may panic with an error.
func Compute(name string, build func(*Graph)) Stage {
	return Stage{func(s *Solver) flow.Stage {
		return flow.Stage{Name: name, Build: func(g *flow.Graph) { build(&Graph{g, s}) }}
	}}
}

func (st Stage) withTwin(twin device.Twin) Stage {
	return Stage{func(s *Solver) flow.Stage {
		bound := st.bind(s)
		bound.Twin = twin
		return bound
	}}
}

// A Graph is a [Compute] stage being built.
type Graph struct {
	stage  *flow.Graph
	solver *Solver
}

// The solver's own constants and reports. The colon keeps them apart from an algorithm's names.
const (
	dataName    = ":data"
	supportName = ":support"
	misfitName  = ":misfit"
	changeName  = ":change"
)

// Get returns state, a constant, a [Given] array, or one that was set earlier in the step.
func (g *Graph) Get(name string) *mlx.Node { return g.stage.Get(name) }

// Set gives an array a new value. One that is not state lasts until the end of the step.
func (g *Graph) Set(name string, value *mlx.Node) { g.stage.Set(name, value) }

// Dual is [Graph.Get] for a dual.
func (g *Graph) Dual(name string) graph.Dual {
	w := make(graph.Dual, len(g.solver.penalty.Duals))
	for i := range w {
		w[i] = g.Get(component(name, i))
	}
	return w
}

// SetDual is [Graph.Set] for a dual.
func (g *Graph) SetDual(name string, w graph.Dual) {
	for i, value := range w {
		g.Set(component(name, i), value)
	}
}

// Primal returns one of [Iteration.Primals], followed by its auxiliary fields.
func (g *Graph) Primal(name string) graph.Primal {
	x := graph.Primal{g.Get(name)}
	for i := range g.solver.penalty.Fields {
		x = append(x, g.Get(component(name, i)))
	}
	return x
}

// SetPrimal is [Graph.Set] for a volume and its auxiliary fields.
func (g *Graph) SetPrimal(name string, x graph.Primal) {
	g.Set(name, x[0])
	for i, field := range x[1:] {
		g.Set(component(name, i), field)
	}
}

func component(name string, i int) string { return fmt.Sprintf("%s[%d]", name, i) }

// Scalar returns one of this step's [Iteration.Scalars].
func (g *Graph) Scalar(name string) *mlx.Node { return g.stage.Device().Scalar(name) }

// Parameter returns one of [Iteration.Parameters].
func (g *Graph) Parameter(name string) *mlx.Node { return g.stage.Parameter(name) }

// Lambda returns λ.
func (g *Graph) Lambda() *mlx.Node { return g.stage.Parameter(lambda) }

// Data returns the problem's data.
func (g *Graph) Data() *mlx.Node { return g.Get(dataName) }

// Weigh returns W times a residual, for the problem's data term.
func (g *Graph) Weigh(residual *mlx.Node) *mlx.Node {
	if term := g.solver.problem.DataTerm; term != nil {
		return term(residual, g.Data())
	}
	return residual
}

// Denoising returns the problem's regularizer and constraint. The regularizer's
// projection is differentiated as the [Method] asks.
func (g *Graph) Denoising() graph.Denoising {
	space := g.solver.space()
	space.Graph, space.Stencil = g.stage.Device().Graph, g.stage.Device().Stencil
	constraint := graph.Constraint{Support: g.Get(supportName)}
	if upper := g.solver.problem.UpperBound; upper > 0 {
		constraint.Upper = space.Scalar(upper)
	}
	parameter := func(name string, _ float64) *mlx.Node { return g.Parameter(name) }
	reg := g.solver.problem.Regularizer(regularizer.Setting{Space: space, Parameter: parameter})
	return graph.Denoising{Reg: g.stage.Differentiated(reg), Constraint: constraint}
}

// Keep puts a value on the tape, and returns the node to carry on with. It only
// saves memory: the tape also takes every input of the stage that the reverse
// step reads, and one kept value can stand for several of those.
func (g *Graph) Keep(value *mlx.Node) *mlx.Node { return g.stage.Keep(value) }

// ReportMisfit takes Au − v, for [Solution.Misfits]. The solver also watches it for divergence.
func (g *Graph) ReportMisfit(residual *mlx.Node) {
	g.stage.Report(misfitName, mlx.L2NormSquare(residual))
}

// ReportChange takes the step's change in the solution, for [Solution.Changes].
func (g *Graph) ReportChange(change *mlx.Node) { g.stage.Report(changeName, mlx.L2NormSquare(change)) }
