package device

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gomlx/gomlx/pkg/core/shapes"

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
	var inputShapes []shapes.Shape
	for _, input := range inputs {
		inputShapes = append(inputShapes, signature.Tensors[input])
	}
	dr := d.newDraft(name, inputShapes, len(signature.Scalars))
	g := &Graph{
		Graph: dr.graph, Stencil: &customops.Stencil{}, draft: dr,
		tensors: map[string]*mlx.Node{}, scalars: map[string]*mlx.Node{},
		outputs: map[string]*mlx.Node{}, sums: map[string]*mlx.Node{},
	}
	for _, tensor := range sortedKeys(signature.Tensors) {
		if i := slices.Index(inputs, tensor); i >= 0 {
			g.tensors[tensor] = dr.tensors[i]
		} else {
			g.tensors[tensor] = mlx.Identity(mlx.Zeros(g.Graph, signature.Tensors[tensor]))
		}
	}
	for i, scalar := range signature.Scalars {
		g.scalars[scalar] = dr.scalars[i]
	}
	return g
}

// Has reports whether there is an input tensor of that name.
func (g *Graph) Has(name string) bool { return g.tensors[name] != nil }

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
	seen := map[*mlx.Node]bool{}
	var walk func(n *mlx.Node)
	walk = func(n *mlx.Node) {
		n = customops.Value(n)
		if seen[n] {
			return
		}
		seen[n] = true
		for _, input := range n.Inputs() {
			walk(input)
		}
	}
	for _, result := range g.Results() {
		walk(result)
	}
	for _, n := range g.Nodes() {
		if n.Function() != g.CurrentFunc() { // a loop's body is not among the loop's inputs
			walk(n)
		}
	}
	return slices.DeleteFunc(sortedKeys(g.tensors), func(name string) bool { return !seen[g.tensors[name]] })
}

func sortedKeys[T any](m map[string]T) []string { return slices.Sorted(maps.Keys(m)) }

func sortedValues[T any](m map[string]T) []T {
	var values []T
	for _, name := range sortedKeys(m) {
		values = append(values, m[name])
	}
	return values
}
