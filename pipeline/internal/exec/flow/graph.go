package flow

import (
	"fmt"
	"maps"
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
)

// A Graph is one stage being built, for a plain, a tangent or a reverse run.
type Graph struct {
	device *device.Graph
	step   *Step
	stage  stage
	// prefix comes before the names of the stage's inputs in the program.
	prefix string
	mode
	uses
	written, reports map[string]*mlx.Node
}

// A mode is how a stage is built. The zero mode builds it as it was written.
type mode struct {
	how graph.Differentiation
	// keep sees what the stage marks for the tape.
	keep func(*mlx.Node) *mlx.Node
}

// uses lists what a stage's graph touches.
type uses struct {
	arrays, constants, parameters []string
	marks, projects               bool
}

func (s *Step) trace(dg *device.Graph, st stage, prefix string, m mode) *Graph {
	g := &Graph{device: dg, step: s, stage: st, prefix: prefix, mode: m, written: map[string]*mlx.Node{}, reports: map[string]*mlx.Node{}}
	st.Build(g)
	return g
}

// Device gives the graph underneath, for its stencil and its scalars.
func (g *Graph) Device() *device.Graph { return g.device }

// Get returns an array's latest value.
func (g *Graph) Get(name string) *mlx.Node {
	if value := g.written[name]; value != nil {
		return value
	}
	if _, constant := g.step.Constants[name]; constant {
		g.constants = appendNew(g.constants, name)
		return g.device.Tensor(name)
	}
	input := g.device.Tensor(g.prefix + name)
	g.arrays = appendNew(g.arrays, name)
	return input
}

// Set gives an array a new value.
func (g *Graph) Set(name string, value *mlx.Node) {
	if _, constant := g.step.Constants[name]; constant {
		panic(fmt.Errorf("the stage %q sets %q, which is a constant", g.stage.Name, name))
	}
	g.written[name] = value
}

// Parameter returns a scalar that can be differentiated by.
func (g *Graph) Parameter(name string) *mlx.Node {
	g.parameters = appendNew(g.parameters, name)
	return g.device.Scalar(Parameter(name))
}

// Report hands a scalar to Go. No derivative passes through it.
func (g *Graph) Report(name string, value *mlx.Node) { g.reports[name] = value }

// Keep marks a value for the tape, and returns the node to carry on with.
func (g *Graph) Keep(value *mlx.Node) *mlx.Node {
	g.marks = true
	if g.keep == nil {
		return value
	}
	return g.keep(value)
}

// Differentiated returns a regularizer whose projection suits the run.
func (g *Graph) Differentiated(reg graph.Regularizer) graph.Regularizer {
	g.projects = true
	return g.how.Of(reg)
}

// emit makes the stage's results the program's.
func (g *Graph) emit() {
	for name, value := range g.written {
		g.device.Output(name, value)
	}
	for name, value := range g.reports {
		g.device.Sum(name, value)
	}
}

func (g *Graph) writes() []string { return slices.Sorted(maps.Keys(g.written)) }

func appendNew(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}
