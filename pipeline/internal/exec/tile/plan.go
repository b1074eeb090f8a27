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
	"github.com/gomlx/gomlx/pkg/support/xslices"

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
	tail     int // further elements after the halo, which no result depends on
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
	// Tail is the elements that each input has after its halo. Their values do not matter.
	Tail int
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
	p.spreadTails()
	p.spreadHalos([3]int{0, 1, 0})
	p.Across = p.widest()
	p.SetLines(p.volume.Dim(1))
	return p, true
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
	operands := xslices.Map(node.Inputs(), p.visit)
	if slices.Contains(operands, nil) {
		return nil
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
		o.scalings = append(o.scalings, operand)
		operand = inner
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
		o.emit = p.overSummands(o)
		if o.emit == nil {
			return nil
		}
	}
	return o
}
