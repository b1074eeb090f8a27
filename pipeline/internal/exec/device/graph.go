package device

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/support/xslices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// Signature names what a graph may read.
type Signature struct {
	Tensors map[string]shapes.Shape
	Scalars []string
}

// A Graph is a program being built from named inputs.
type Graph struct {
	*mlx.Graph
	Stencil *customops.Stencil

	draft            *draft
	tensors, scalars map[string]*mlx.Node
	outputs, sums    map[string]*mlx.Node
}

// Draft starts a graph that is only inspected, never run. Finalize it.
func (d *Device) Draft(signature Signature) *Graph {
	return d.newGraph("draft", signature, sortedKeys(signature.Tensors))
}

// newGraph takes the given tensors as inputs. Zeros stand in for the others.
func (d *Device) newGraph(name string, signature Signature, inputs []string) *Graph {
	inputShapes := pick(signature.Tensors, inputs)
	dr := d.newDraft(name, inputShapes, len(signature.Scalars))
	g := &Graph{
		Graph: dr.graph, Stencil: &customops.Stencil{}, draft: dr,
		tensors: named(inputs, dr.tensors), scalars: named(signature.Scalars, dr.scalars),
		outputs: map[string]*mlx.Node{}, sums: map[string]*mlx.Node{},
	}
	for _, tensor := range sortedKeys(signature.Tensors) {
		if g.tensors[tensor] == nil {
			g.tensors[tensor] = mlx.Identity(mlx.Zeros(g.Graph, signature.Tensors[tensor]))
		}
	}
	return g
}

// Tensor returns an input.
func (g *Graph) Tensor(name string) *mlx.Node { return lookUp(g.tensors, "array", name) }

// Scalar returns a number that the caller gives in each run.
func (g *Graph) Scalar(name string) *mlx.Node { return lookUp(g.scalars, "scalar", name) }

func lookUp(nodes map[string]*mlx.Node, kind, name string) *mlx.Node {
	if nodes[name] == nil {
		panic(fmt.Errorf("there is no %s %q at this point; there are %s", kind, name, strings.Join(sortedKeys(nodes), ", ")))
	}
	return nodes[name]
}

// Output names a result that stays on the device.
func (g *Graph) Output(name string, value *mlx.Node) { g.outputs[name] = value }

// Sum names a scalar result, which goes to Go.
func (g *Graph) Sum(name string, value *mlx.Node) { g.sums[name] = value }

// Results lists the outputs and then the sums, each in the order of their names.
func (g *Graph) Results() []*mlx.Node {
	return slices.Concat(sortedValues(g.outputs), sortedValues(g.sums))
}

// reads lists the input tensors whose values the results depend on.
func (g *Graph) reads() []string {
	roots := g.Results()
	for _, n := range g.Nodes() {
		if n.Function() != g.CurrentFunc() { // a loop's body is not among the loop's inputs
			roots = append(roots, n)
		}
	}
	seen := Walk(roots, (*mlx.Node).Inputs)
	return slices.DeleteFunc(sortedKeys(g.tensors), func(name string) bool { return !seen[g.tensors[name]] })
}

// Walk visits the values of some nodes, and then those of the nodes that each visit
// returns. It visits none twice, and returns all that it has visited.
func Walk(roots []*mlx.Node, visit func(*mlx.Node) []*mlx.Node) map[*mlx.Node]bool {
	seen := map[*mlx.Node]bool{}
	for queue := slices.Clone(roots); len(queue) > 0; queue = queue[1:] {
		if n := customops.Value(queue[0]); !seen[n] {
			seen[n] = true
			queue = append(queue, visit(n)...)
		}
	}
	return seen
}

func sortedKeys[T any](m map[string]T) []string { return slices.Sorted(maps.Keys(m)) }

func sortedValues[T any](m map[string]T) []T { return pick(m, sortedKeys(m)) }

// pick gives the values of some names, in their order.
func pick[T any](m map[string]T, names []string) []T {
	return xslices.Map(names, func(name string) T { return m[name] })
}
