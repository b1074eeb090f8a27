package device

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/pipeline/internal/tile"
)

// Inputs are what a program's graph is built from.
type Inputs struct {
	Graph            *mlx.Graph
	Stencil          *customops.Stencil
	Tensors, Scalars []*mlx.Node
}

// Outputs are a graph's results. Tensors stay on the device; scalars go to Go.
type Outputs struct{ Tensors, Scalars []*mlx.Node }

// A Program is a graph function, compiled at its first call for the shapes of
// that call. On a CPU it runs in tiles if its operations allow.
type Program struct {
	device *Device
	name   string
	build  func(Inputs) Outputs

	whole      *executable
	tiled      *tiled
	numScalars int
}

// Program defers building and compiling until the first call.
func (d *Device) Program(name string, build func(Inputs) Outputs) *Program {
	return &Program{device: d, name: name, build: build}
}

// Run calls the program. The caller holds the tensors that it returns.
func (p *Program) Run(scalars []float64, tensors ...*Tensor) ([]*Tensor, []float64) {
	return p.Consume(scalars, nil, tensors...)
}

// Consume calls the program on spent and then kept, and releases spent. Results
// take over the memory of those that have no other holder.
func (p *Program) Consume(scalars []float64, spent []*Tensor, kept ...*Tensor) ([]*Tensor, []float64) {
	tensors := slices.Concat(spent, kept)
	if p.whole == nil && p.tiled == nil {
		p.prepare(tensors, len(scalars))
	}
	defer Release(spent...)
	if p.tiled != nil {
		return p.tiled.run(scalars, tensors, spent)
	}
	outputs := p.whole.run(0, scalars, tensors)
	if p.numScalars == 0 {
		return outputs, nil
	}
	last := outputs[len(outputs)-1]
	defer Release(last)
	narrow, sums := make([]float32, p.numScalars), make([]float64, p.numScalars)
	Must(p.device.backend.BufferToFlatData(last.buffer, narrow))
	for i, sum := range narrow {
		sums[i] = float64(sum)
	}
	return outputs[:len(outputs)-1], sums
}

// Tiled reports whether the program has run, and in tiles.
func (p *Program) Tiled() bool { return p.tiled != nil }

func (p *Program) prepare(tensors []*Tensor, scalars int) {
	inputShapes := make([]shapes.Shape, len(tensors))
	for i, t := range tensors {
		inputShapes[i] = t.shape
	}
	dr := p.device.newDraft(p.name, inputShapes, scalars)
	out := p.build(dr.Inputs)
	p.numScalars = len(out.Scalars)
	if p.device.inPlace && len(tensors) > 0 {
		source := tile.Source{
			Stencil: dr.Stencil, Tensors: dr.Tensors, Scalars: dr.Scalars,
			TensorOutputs: out.Tensors, ScalarOutputs: out.Scalars,
		}
		if plan, ok := tile.NewPlan(source); ok {
			p.tiled = newTiled(p, plan, inputShapes, scalars)
			dr.Graph.Finalize()
			return
		}
	}
	outputs := slices.Clone(out.Tensors)
	if p.numScalars > 0 {
		outputs = append(outputs, mlx.Stack(out.Scalars, 0))
	}
	p.whole = p.device.compile(dr, outputs, 1)
}
