package tile

import (
	"maps"
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// mostRepeatedReads is the most arrays that an expression may read and still be
// cheaper to work out in each consumer than to store.
const mostRepeatedReads = 4

// chooseStored picks the ops that become loops of their own: the outputs,
// whatever is read at two offsets, and what is costly and feeds several loops.
func (p *Plan) chooseStored() {
	loops := map[*op]map[*op]bool{} // the stored ops that each op is worked out in
	for _, o := range p.outputs {
		loops[o] = map[*op]bool{o: true}
	}
	for _, o := range p.ops {
		if o.difference != nil {
			o.operands[0].stored = true
		}
	}
	for _, o := range slices.Backward(p.ops) {
		if loops[o] == nil { // a scaling that only a difference used
			continue
		}
		if o.extent != uniform && len(loops[o]) > 1 && o.node.DType().IsFloat() && cost(o) > mostRepeatedReads {
			o.stored = true
		}
		if o.stored {
			loops[o] = map[*op]bool{o: true}
		}
		for _, operand := range o.operands {
			if loops[operand] == nil {
				loops[operand] = map[*op]bool{}
			}
			maps.Copy(loops[operand], loops[o])
		}
	}
}

// tailStep is a whole number of vectors.
const tailStep = 16

// spreadTails makes each loop's operands longer than its result. XLA would otherwise
// write the result over one of them, and such a loop runs without vectors.
func (p *Plan) spreadTails() {
	for _, o := range p.outputs {
		o.tail = tailStep
	}
	for _, o := range slices.Backward(p.ops) {
		if o.isLoop() {
			o.tail += tailStep
		}
		for _, operand := range o.operands {
			operand.tail = max(operand.tail, o.computedTail())
		}
		p.Tail = max(p.Tail, o.computedTail())
	}
}

func (o *op) isLoop() bool { return o.stored && len(o.operands) > 0 }

// computedTail is the tail that an op's expression has, before it is stored.
func (o *op) computedTail() int {
	if o.isLoop() {
		return o.tail + tailStep
	}
	return o.tail
}

// cost counts the arrays that an op's expression reads. Slow arithmetic counts
// as too many.
func cost(root *op) int {
	total, seen := 0, map[*op]bool{}
	var walk func(o *op)
	walk = func(o *op) {
		if seen[o] || o.extent == uniform {
			return
		}
		seen[o] = true
		switch {
		case o != root && o.stored, len(o.operands) == 0:
			total++
			return
		case o.difference != nil:
			total += 2 // a second offset and a mask
		case isSlow(o.node.Type()):
			total += mostRepeatedReads
		}
		for _, operand := range o.operands {
			walk(operand)
		}
	}
	walk(root)
	return total
}

func isSlow(t mlx.NodeType) bool {
	return slices.Contains([]mlx.NodeType{
		mlx.NodeTypeDiv, mlx.NodeTypeSqrt, mlx.NodeTypeRsqrt, mlx.NodeTypeExp,
		mlx.NodeTypeLog, mlx.NodeTypeLog1p, mlx.NodeTypePow, mlx.NodeTypeTanh,
	}, t)
}
