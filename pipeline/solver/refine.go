package solver

import (
	"fewview/ct"
	"fewview/customops/sparse"
)

// A refiner interpolates an array linearly onto cells of half the size, a row at a time.
type refiner struct {
	from   *rowReader
	layout *sparse.Layout
	axes   [3]refinedAxis
	// blended is one coarse line, with a value before its first and after its last.
	blended []float32
}

// A refinedAxis has twice its coarse cells, or one fewer or more. If it has as many, it is copied.
type refinedAxis struct {
	coarse, fine int
	// faces says that each value lies between its cell and the next. The faces at the two ends have zero.
	faces bool
}

// taps gives a fine cell's two coarse ones, which are the one returned and the next, and their weights.
func (a refinedAxis) taps(cell int) (first int, weights [2]float32) {
	switch {
	case a.coarse == a.fine:
		return cell, [2]float32{1, 0}
	case a.faces && cell%2 == 0:
		return cell/2 - 1, [2]float32{0.5, 0.5}
	case a.faces:
		return cell / 2, [2]float32{1, 0}
	case cell%2 == 0:
		return cell/2 - 1, [2]float32{0.25, 0.75}
	}
	return cell / 2, [2]float32{0.75, 0.25}
}

// within moves a coarse cell onto the axis. It returns false if the cell's value is zero instead.
func (a refinedAxis) within(cell int) (int, bool) {
	return min(max(cell, 0), a.coarse-1), cell >= 0 || !a.faces
}

func (a refinedAxis) isEndFace(cell int) bool { return a.faces && cell == a.fine-1 }

// newRefiner fills the rows of a layout of some shape. faces is the axis that has its values on faces, or −1.
func newRefiner(from storedArray, shape Shape, layout *sparse.Layout, faces int) *refiner {
	r := &refiner{from: from.reader(shape), layout: layout}
	for i, axis := range shape {
		r.axes[i] = refinedAxis{from.shape[from.shape.Index(axis.Name)].Len, axis.Len, i == faces}
	}
	r.blended = make([]float32, r.axes[2].coarse+4)
	return r
}

func (r *refiner) fill(row int, values []float32) {
	eachHeld(r.layout, row, values, func(line int, held ct.Span, values []float32) {
		if r.axes[0].isEndFace(row) || r.axes[1].isEndFace(line) {
			clear(values)
			return
		}
		r.blend(row, line, ct.Span{Start: held.Start/2 - 1, End: held.End/2 + 2})
		r.stretch(values, held)
	})
}

// blend sets some cells of the coarse line that runs through a fine one.
func (r *refiner) blend(row, line int, cells ct.Span) {
	clear(r.blended[cells.Start+1 : cells.End+1])
	firstRow, rowWeights := r.axes[0].taps(row)
	firstLine, lineWeights := r.axes[1].taps(line)
	for tap := range 4 {
		weight := rowWeights[tap/2] * lineWeights[tap%2]
		coarseRow, rowCounts := r.axes[0].within(firstRow + tap/2)
		coarseLine, lineCounts := r.axes[1].within(firstLine + tap%2)
		if weight == 0 || !rowCounts || !lineCounts {
			continue
		}
		held, values := r.from.line(coarseRow, coarseLine)
		if part := held.Intersect(cells); part.Len() > 0 {
			sums := r.blended[part.Start+1:][:part.Len()]
			for i, value := range values[part.Start-held.Start:][:len(sums)] {
				sums[i] += weight * value
			}
		}
	}
	if along := r.axes[2]; !along.faces {
		r.blended[0], r.blended[along.coarse+1] = r.blended[1], r.blended[along.coarse]
	}
}

// stretch fills a fine line from the blended one. Its first cell is an even one.
func (r *refiner) stretch(values []float32, held ct.Span) {
	along := r.axes[2]
	along.coarse = 0 // a line of one value is stretched like any other
	_, even := along.taps(0)
	_, odd := along.taps(1)
	coarse := r.blended[held.Start/2:]
	before, own := coarse[0], coarse[1]
	for i, next := range coarse[2:][:(len(values)+1)/2] {
		values[2*i] = even[0]*before + even[1]*own
		if 2*i+1 < len(values) {
			values[2*i+1] = odd[0]*own + odd[1]*next
		}
		before, own = own, next
	}
	if along.isEndFace(held.End - 1) {
		values[len(values)-1] = 0
	}
}
