package solver

import (
	"fewview/ct"
	"fewview/customops/sparse"
)

// A split is a way to make two cells of one, along an axis, given its neighbours there.
type split int

const (
	linear split = iota
	// steep keeps the mean, and puts a step between the neighbours' values where it belongs in the cell.
	// A volume's edges would otherwise start blurred, and most of the fine steps would go to sharpening them.
	steep
	// onFaces is for values that lie between their cell and the next. Those at the two ends are zero.
	onFaces
)

// half sets the first halves of some cells, or the second ones. It writes every so many values of dst.
func (s split) half(dst []float32, every int, before, own, after []float32, second bool) {
	before, after = before[:len(own)], after[:len(own)]
	near, far, share := before, after, float32(0.25)
	if second {
		near, far = after, before
	}
	if s == steep {
		for i, value := range own {
			dst[i*every] = value + steepen(near[i]-value, value-far[i])
		}
		return
	}
	if s == onFaces {
		if share = 0.5; second {
			share = 0
		}
	}
	for i, value := range own {
		dst[i*every] = value + share*(near[i]-value)
	}
}

// steepen returns how far a half goes towards its neighbour, given the rises to that and from the
// other one. Neither half passes its neighbour. A slope's halves go 1/8 of both rises, and a step's up to 1/2.
func steepen(to, from float32) float32 {
	const share = 0.3
	if !(to*from > 0) {
		return 0
	}
	rise := share * (to + from)
	if to*to < rise*rise {
		rise = to
	}
	if from*from < rise*rise {
		rise = from
	}
	return rise
}

// A refinedAxis has twice its coarse cells, or one fewer or more. If it has as many, it is copied.
type refinedAxis struct {
	coarse, fine int
	split
}

// around gives a fine cell's coarse one with its two neighbours. Past an end they repeat it, or are −1 for zero.
func (a refinedAxis) around(cell int) [3]int {
	if a.coarse == a.fine {
		return [3]int{cell, cell, cell}
	}
	own := min(cell/2, a.coarse-1)
	if a.split == onFaces {
		return [3]int{own - 1, own, own}
	}
	return [3]int{max(own-1, 0), own, min(own+1, a.coarse-1)}
}

func (a refinedAxis) isEndFace(cell int) bool { return a.split == onFaces && cell == a.fine-1 }

// A refiner puts an array on cells of half the size, a row at a time. It splits them along one axis after another.
type refiner struct {
	from   *rowReader
	layout *sparse.Layout
	axes   [3]refinedAxis
	// These are coarse lines, with a value before the first and two after the last. read is one
	// from each of three rows, inRow is three of the fine row, and inLine runs through a fine line.
	read, inRow [3][]float32
	inLine      []float32
}

// newRefiner fills the rows of a layout of some shape.
func newRefiner(from storedArray, shape Shape, layout *sparse.Layout, splits [3]split) *refiner {
	r := &refiner{from: from.reader(shape), layout: layout}
	for i, axis := range shape {
		r.axes[i] = refinedAxis{from.shape[from.shape.Index(axis.Name)].Len, axis.Len, splits[i]}
	}
	newLine := func() []float32 { return make([]float32, r.axes[2].coarse+3) }
	for i := range r.read {
		r.read[i], r.inRow[i] = newLine(), newLine()
	}
	r.inLine = newLine()
	return r
}

func (r *refiner) fill(row int, values []float32) {
	// made says which coarse line, and which of its cells, each of inRow holds.
	type part struct {
		line  int
		cells ct.Span
	}
	var made [3]part
	eachHeld(r.layout, row, values, func(line int, held ct.Span, values []float32) {
		if r.axes[0].isEndFace(row) || r.axes[1].isEndFace(line) {
			clear(values)
			return
		}
		cells := ct.Span{Start: held.Start / 2, End: (held.End+1)/2 + 2} // counted from the one before the first
		var lines [3][]float32
		for i, coarse := range r.axes[1].around(line) {
			slot := (coarse + 3) % 3
			if lines[i] = r.inRow[slot][cells.Start:cells.End]; made[slot] != (part{coarse, cells}) {
				r.splitRows(lines[i], row, coarse, cells)
				made[slot] = part{coarse, cells}
			}
		}
		through := r.inLine[:cells.Len()]
		r.axes[1].half(through, 1, lines[0], lines[1], lines[2], line%2 == 1)
		along := r.axes[2]
		along.half(values, 2, through, through[1:][:(len(values)+1)/2], through[2:], false)
		along.half(values[1:], 2, through, through[1:][:len(values)/2], through[2:], true)
		if along.isEndFace(held.End - 1) {
			values[len(values)-1] = 0
		}
	})
}

// splitRows sets some cells of a coarse line, as they are in a fine row.
func (r *refiner) splitRows(dst []float32, row, line int, cells ct.Span) {
	var rows [3][]float32
	for i, coarse := range r.axes[0].around(row) {
		rows[i] = r.read[i][cells.Start:cells.End]
		clear(rows[i])
		if coarse < 0 || line < 0 {
			continue
		}
		held, values := r.from.line(coarse, line)
		if part := held.Intersect(ct.Span{Start: cells.Start - 1, End: cells.End - 1}); part.Len() > 0 {
			copy(r.read[i][part.Start+1:], values[part.Start-held.Start:part.End-held.Start])
		}
		if along, all := r.axes[2], r.read[i]; along.split != onFaces {
			all[0], all[along.coarse+1], all[along.coarse+2] = all[1], all[along.coarse], all[along.coarse]
		}
	}
	r.axes[0].half(dst, 1, rows[0], rows[1], rows[2], row%2 == 1)
}
