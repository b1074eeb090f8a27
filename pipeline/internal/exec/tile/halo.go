package tile

import "slices"

// Halo is how far a window reaches before and after the tile's own part.
type Halo struct{ Before, After int }

// Width is the reach on both sides together.
func (h Halo) Width() int { return h.Before + h.After }

func (h Halo) union(other Halo) Halo {
	return Halo{max(h.Before, other.Before), max(h.After, other.After)}
}

// SetLines says how many lines each row of a window has, halos included.
func (p *Plan) SetLines(lines int) {
	length := p.volume.Dim(2)
	p.spreadHalos([3]int{lines * length, length, 1})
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
		halo.Before += p.strides[d.Axis]
	} else if d != nil {
		halo.After += p.strides[d.Axis]
	}
	return halo
}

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

func (p *Plan) inRows(elements Halo) Halo {
	row := p.strides[0]
	return Halo{(elements.Before + row - 1) / row, (elements.After + row - 1) / row}
}

// ofInput gives an input's halo in elements, tail and all.
func (p *Plan) ofInput(rows Halo) Halo {
	return Halo{rows.Before * p.strides[0], rows.After*p.strides[0] + p.Tail}
}

// kept is the halo that an op's users see, and computed the one that its expression has.
func (o *op) kept() Halo     { return Halo{o.halo.Before, o.halo.After + o.tail} }
func (o *op) computed() Halo { return Halo{o.halo.Before, o.halo.After + o.computedTail()} }
