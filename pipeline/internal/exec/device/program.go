package device

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/pipeline/internal/exec/tile"
)

// Tensors are tensors by name.
type Tensors map[string]*Tensor

// Retain adds a holder to each tensor, and returns them in a map of the caller's own.
func (ts Tensors) Retain() Tensors {
	held := Tensors{}
	for name, t := range ts {
		held[name] = t.Retain()
	}
	return held
}

// Release gives up one hold on each tensor, and empties the map.
func (ts Tensors) Release() {
	Release(sortedValues(ts)...)
	clear(ts)
}

// Bytes is the size of them all.
func (ts Tensors) Bytes() (total int64) {
	for _, t := range ts {
		total += t.Bytes()
	}
	return total
}

// A Program is a graph function, compiled at its first run. On a CPU it runs in
// tiles if its operations allow.
type Program struct {
	// Reads lists the tensors that the results depend on.
	Reads []string
	// Writes gives the shape of each output.
	Writes map[string]shapes.Shape
	// Nodes is the size of its graph.
	Nodes int
	// Support, unless nil, spares the tiles that lie outside it. Their outputs are zero.
	Support *Support
	// Twin, unless nil, runs the tiles in place of XLA.
	Twin Twin
	// Lasting names the inputs that always outlive a run. On a GPU, outputs may be written over the others.
	Lasting []string

	device    *Device
	name      string
	signature Signature
	build     func(*Graph)
	sums      []string
	plan      *tile.Plan // nil unless it runs in tiles
	volume    shapes.Shape

	whole *executable
	tiled *tiled
}

// Program builds a graph to see what it reads and writes. build may be called again.
func (d *Device) Program(name string, signature Signature, build func(*Graph)) *Program {
	p := &Program{device: d, name: name, signature: signature, build: build, Writes: map[string]shapes.Shape{}}
	g := d.Draft(signature)
	build(g)
	p.Nodes = len(g.Nodes())
	p.Reads, p.sums = g.reads(), sortedKeys(g.sums)
	for output, node := range g.outputs {
		p.Writes[output] = node.Shape()
	}
	source := tile.Source{
		Stencil: g.Stencil, Scalars: g.draft.scalars,
		TensorOutputs: sortedValues(g.outputs), ScalarOutputs: sortedValues(g.sums),
	}
	for _, input := range p.Reads {
		source.Tensors = append(source.Tensors, g.tensors[input])
		if shape := signature.Tensors[input]; !p.volume.Ok() || shape.Size() > p.volume.Size() {
			p.volume = shape
		}
	}
	if d.inPlace && len(p.Reads) > 0 {
		source.Volume = p.volume
		p.plan, _ = tile.NewPlan(source)
	}
	return p
}

// Tiled reports whether the program runs in tiles.
func (p *Program) Tiled() bool { return p.plan != nil }

// Compile does now what the first run would. Different programs may compile at once.
func (p *Program) Compile() {
	switch {
	case p.tiled != nil || p.whole != nil:
	case p.plan != nil:
		p.tiled = newTiled(p, packing{})
	default:
		g := p.device.newGraph(p.name, p.signature, p.Reads)
		p.build(g)
		outputs := sortedValues(g.outputs)
		if len(p.sums) > 0 {
			outputs = append(outputs, mlx.Stack(sortedValues(g.sums), 0))
		}
		if p.device.gpu {
			for _, name := range p.Reads {
				g.draft.donors = append(g.draft.donors, !slices.Contains(p.Lasting, name))
			}
		}
		p.whole = p.device.compile(g.draft, outputs, 1)
	}
}

// Run calls the program, and gives up one hold on each input. Outputs take over
// the memory of inputs that have no other holder. The caller holds the outputs.
func (p *Program) Run(scalars map[string]float64, inputs Tensors) (outputs Tensors, sums map[string]float64) {
	outputs, unread := p.Start(scalars, inputs)
	return outputs, unread.Read()
}

// Start is [Program.Run] without fetching the sums.
func (p *Program) Start(scalars map[string]float64, inputs Tensors) (Tensors, Sums) {
	p.Compile()
	defer Release(sortedValues(inputs)...)
	read := pick(inputs, p.Reads)
	var results []*Tensor
	sums := Sums{names: p.sums}
	if p.tiled != nil {
		results, sums.values = p.tiled.run(pick(scalars, p.signature.Scalars), read)
	} else {
		results = p.whole.run(0, pick(scalars, p.signature.Scalars), read)
		if len(p.sums) > 0 {
			sums.stacked = results[len(results)-1]
		}
	}
	return named(sortedKeys(p.Writes), results), sums
}

func named[T any](names []string, values []T) map[string]T {
	m := map[string]T{}
	for i, name := range names {
		m[name] = values[i]
	}
	return m
}
