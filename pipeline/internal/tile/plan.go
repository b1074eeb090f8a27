// Package tile rewrites a graph of pointwise operations and differences on
// whole volumes as a graph on a few rows at a time.
//
// XLA's CPU compiler does not vectorise the padding that a difference needs at
// an edge, and recomputes shared expressions in every consumer. The rewritten
// graph has neither cost: it works on flat windows that shrink by slicing, masks
// the edges, and names the values to store. Each window is as wide as its
// consumers need, so halos follow from the graph and tiling changes no result.
package tile

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
)

// Source is a graph on whole volumes. Rows run along axis 0, and the lines of a row along axis 1.
type Source struct {
	Stencil *customops.Stencil
	Volume  shapes.Shape
	// Tensors have the volume's shape, or are broadcast to it along axes 1 and 2.
	Tensors, Scalars []*mlx.Node
	// TensorOutputs are volumes. ScalarOutputs are linear in sums over volumes.
	TensorOutputs, ScalarOutputs []*mlx.Node
}

// Halo is how far a window reaches before and after the tile's own part.
type Halo struct{ Before, After int }

// Width is the reach on both sides together.
func (h Halo) Width() int { return h.Before + h.After }

func (h Halo) union(other Halo) Halo {
	return Halo{max(h.Before, other.Before), max(h.After, other.After)}
}

// extent says how a value varies over the volume.
type extent int

const (
	uniform extent = iota // the same in every voxel: a scalar will do
	field                 // one value a voxel
	summand               // a sum over the volume, held as its terms
)

// An op is a node of the source that the outputs need.
type op struct {
	node     *mlx.Node
	extent   extent
	operands []*op
	// emit is nil for an input or a difference.
	emit       emitter
	difference *customops.Difference
	// scalings are ops drawn out of a difference's operand, to follow it.
	scalings []*op
	halo     Halo // in elements of the flat volume
	stored   bool
}

// A Plan is a source that can be tiled.
type Plan struct {
	source  Source
	volume  shapes.Shape
	byNode  map[*mlx.Node]*op
	ops     []*op // operands before their users
	outputs []*op
	// Across is the lines that a tile needs beyond its own, if it has only some of a row's.
	Across Halo
	// strides are those of a window.
	strides [3]int
	// terms is the number of voxels that a sum runs over.
	terms int
}

// NewPlan returns false if the source has an operation that is not local.
func NewPlan(source Source) (*Plan, bool) {
	p := &Plan{source: source, volume: source.Volume, byNode: map[*mlx.Node]*op{}}
	if p.volume.Rank() != 3 {
		return nil, false
	}
	for i, node := range slices.Concat(source.TensorOutputs, source.ScalarOutputs) {
		o := p.visit(node)
		isTensor := i < len(source.TensorOutputs)
		if o == nil || node.DType() != dtypes.Float32 || isTensor && !node.Shape().Equal(p.volume) {
			return nil, false
		}
		p.outputs = append(p.outputs, o)
	}
	p.chooseStored()
	p.spreadHalos([3]int{0, 1, 0})
	p.Across = p.widest()
	p.SetLines(p.volume.Dim(1))
	return p, true
}

// SetLines says how many lines each row of a window has, halos included.
func (p *Plan) SetLines(lines int) {
	length := p.volume.Dim(2)
	p.spreadHalos([3]int{lines * length, length, 1})
}

// visit returns the op that computes a node, or nil if there can be none.
func (p *Plan) visit(node *mlx.Node) *op {
	node = customops.Value(node)
	o, seen := p.byNode[node]
	if !seen {
		o = p.classify(node)
		p.byNode[node] = o
		if o != nil && o.node == node {
			p.ops = append(p.ops, o)
		}
	}
	return o
}

func (p *Plan) classify(node *mlx.Node) *op {
	shape := node.Shape()
	switch {
	case slices.Contains(p.source.Scalars, node):
		return &op{node: node}
	case slices.Contains(p.source.Tensors, node):
		if shape.DType != dtypes.Float32 || shape.Rank() != 3 || shape.Dim(0) != p.volume.Dim(0) {
			return nil
		}
		return &op{node: node, extent: field}
	case shape.Size() != 1 && !shape.EqualDimensions(p.volume):
		return nil
	}
	if d, ok := p.source.Stencil.Lookup(node); ok {
		return p.classifyDifference(node, d)
	}
	var operands []*op
	for _, input := range node.Inputs() {
		operand := p.visit(input)
		if operand == nil {
			return nil
		}
		operands = append(operands, operand)
	}
	switch node.Type() {
	case mlx.NodeTypeBroadcastInDim, mlx.NodeTypeReshape:
		if operands[0].extent == summand && shape.Size() != 1 {
			return nil
		}
		return operands[0]
	case mlx.NodeTypeReduceSum:
		if node.Inputs()[0].Shape().Size() == 1 {
			return operands[0]
		}
		return &op{node: node, extent: summand, operands: operands, emit: func(_ *mlx.Graph, x []*mlx.Node) *mlx.Node { return x[0] }}
	default:
		return p.classifyPointwise(node, operands)
	}
}

func (p *Plan) classifyDifference(node *mlx.Node, d customops.Difference) *op {
	o := &op{node: node, extent: field, difference: &d}
	operand := p.visit(d.Operand)
	if operand == nil {
		return nil
	}
	// Scaling afterwards lets the operand's other users share its stored copy.
	for inner := scaled(operand); inner != nil; inner = scaled(operand) {
		o.scalings, operand = append(o.scalings, operand), inner
	}
	o.operands = []*op{operand}
	return o
}

// scaled returns the field that an op only negates or multiplies by a scalar, if any.
func scaled(o *op) *op {
	switch t := o.node.Type(); {
	case o.extent != field:
		return nil
	case t == mlx.NodeTypeNeg, t == mlx.NodeTypeMul && o.operands[1].extent == uniform:
		return o.operands[0]
	case t == mlx.NodeTypeMul && o.operands[0].extent == uniform:
		return o.operands[1]
	default:
		return nil
	}
}

func (p *Plan) classifyPointwise(node *mlx.Node, operands []*op) *op {
	o := &op{node: node, operands: operands, emit: pointwise(node)}
	if o.emit == nil {
		return nil
	}
	for _, operand := range operands {
		o.extent = max(o.extent, operand.extent)
	}
	if o.extent == summand {
		if o.emit = p.overSummands(o); o.emit == nil {
			return nil
		}
	}
	return o
}

// spreadHalos widens each op to what its users read.
func (p *Plan) spreadHalos(strides [3]int) {
	p.strides = strides
	for _, o := range p.ops {
		o.halo = Halo{}
	}
	for _, o := range slices.Backward(p.ops) {
		for _, operand := range o.operands {
			operand.halo = operand.halo.union(p.reads(o))
		}
	}
}

// reads is the window of its operands that an op reads.
func (p *Plan) reads(o *op) Halo {
	halo := o.halo
	if d := o.difference; d != nil && d.Transposed {
		halo.Before += p.stride(d.Axis)
	} else if d != nil {
		halo.After += p.stride(d.Axis)
	}
	return halo
}

func (p *Plan) stride(axis int) int { return p.strides[axis] }

// InputHalo is the rows of a tensor input that a tile needs beyond its own.
func (p *Plan) InputHalo(input int) Halo {
	if o := p.byNode[p.source.Tensors[input]]; o != nil {
		return p.inRows(o.halo)
	}
	return Halo{}
}

// WidestHalo is the rows that the edge masks need, which no input passes.
func (p *Plan) WidestHalo() Halo { return p.inRows(p.widest()) }

func (p *Plan) widest() Halo {
	var widest Halo
	for _, o := range p.ops {
		widest = widest.union(p.reads(o))
	}
	return widest
}

func (p *Plan) inRows(h Halo) Halo {
	row := p.stride(0)
	return Halo{(h.Before + row - 1) / row, (h.After + row - 1) / row}
}
