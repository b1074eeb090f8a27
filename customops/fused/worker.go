package fused

import (
	"fewview/ct"
	"fewview/customops/internal/kernel"
)

// A Worker takes the step on one tile at a time, with scratch of its own.
//
// The inner steps pass through a tile as a wavefront: when a row has been read, each
// step moves on by one row. So only a ring of rows is held, which stays in the cache.
type Worker struct {
	tv         TV
	dimensions [3]int
	kernels    *kernel.Set

	// These are for the tile in hand. read is the lines that it reads, and ring has those of each row.
	prox        kernel.Prox
	rows, lines ct.Span
	read        ct.Span
	ring        []float32
	// used is, for each line of the ring, the part that may be other than zero.
	used []ct.Span
	// zeros is the line beyond the volume, and staged holds two arrays of one row, as they are read and written.
	zeros  []float32
	staged [2][]float32
}

// NewWorker returns a worker. Its scratch is not allocated until it is needed.
func (t TV) NewWorker() *Worker {
	return &Worker{tv: t, dimensions: t.Layout.Dimensions(), kernels: kernel.Fastest()}
}

// Run takes the step on some lines of some rows. It reads up to Steps + 1 voxels beyond
// them. It returns the sum of the squares of their changes, before the relaxation.
func (w *Worker) Run(rows, lines ct.Span, s Scalars, a Arrays) (squares float64, err error) {
	steps := w.tv.Steps
	w.begin(rows, lines, s)
	read := w.reach(rows, 0, steps+1, steps)
	for front := read.Start; front < rows.End+steps; front++ {
		if front < read.End {
			if err := w.readRow(front, a); err != nil {
				return 0, err
			}
		}
		for step := range steps + 1 {
			w.advance(front-step, steps-step)
		}
		if done := front - steps; done >= rows.Start {
			changes, err := w.writeRow(done, a)
			if err != nil {
				return 0, err
			}
			squares += changes
		}
	}
	return squares, nil
}

func (w *Worker) begin(rows, lines ct.Span, s Scalars) {
	w.prox, w.rows, w.lines = w.tv.numbers(s), rows, lines
	w.read = w.reach(lines, 1, w.tv.Steps+1, w.tv.Steps)
	lineLen := kernel.LineArrays * w.prox.Stride
	if need := min(w.tv.Steps+2, w.dimensions[0]) * w.read.Len(); need > len(w.used) {
		w.ring = make([]float32, need*lineLen)
		w.used = make([]ct.Span, need)
		w.zeros = make([]float32, lineLen)
		for i := range w.staged { // the kernels pass the end of the last line, to finish a vector
			w.staged[i] = make([]float32, w.read.Len()*w.dimensions[2]+kernel.WideLanes)
		}
	}
}

// reach grows a span along an axis, as far as the volume goes.
func (w *Worker) reach(own ct.Span, axis, before, after int) ct.Span {
	return ct.Span{Start: max(own.Start-before, 0), End: min(own.End+after, w.dimensions[axis])}
}

func (w *Worker) slot(row, line int) int {
	return row%(w.tv.Steps+2)*w.read.Len() + line - w.read.Start
}

func (w *Worker) line(row, line int) []float32 {
	if row < 0 || line < 0 {
		return w.zeros
	}
	return w.ring[w.slot(row, line)*len(w.zeros):][:len(w.zeros)]
}

// focus sets the kernels' length to the held part of a line, and returns that.
func (w *Worker) focus(row, line int) ct.Span {
	held := w.tv.Layout.Held(row, line)
	w.prox.Len = kernel.RoundUp(held.Len(), kernel.WideLanes)
	return held
}

// advance takes one inner step's primal half on a row, and its dual half on the row
// before. With so many steps left, only voxels that near the tile can still affect it.
func (w *Worker) advance(row, left int) {
	rows, lines := w.reach(w.rows, 0, left, left), w.reach(w.lines, 1, left, left)
	descends := rows.Start <= row && row < rows.End
	ascends := left > 0 && rows.Start < row && row <= w.reach(w.rows, 0, 0, left-1).End
	lastAscended := w.reach(w.lines, 1, 0, left-1).End - 1
	for line := lines.Start; line < lines.End && (descends || ascends); line++ {
		if descends {
			w.descend(row, line, left == 0)
		}
		if ascends && line <= lastAscended {
			w.ascend(row-1, line)
		}
	}
}

func (w *Worker) descend(row, line int, last bool) {
	held := w.focus(row, line)
	if held.Len() == 0 {
		return
	}
	own, inside := w.line(row, line), w.tv.Layout.Support(row, line)
	u := own[kernel.U*w.prox.Stride:][:held.Start+w.prox.Len+1]
	if inside.Len() == 0 {
		clear(u[held.Start:])
		return
	}
	w.kernels.Descend(own[held.Start:], w.line(row-1, line)[held.Start:], w.line(row, line-1)[held.Start:], &w.prox)
	clear(u[held.Start:inside.Start])
	clear(u[inside.End:])
	if length := w.dimensions[2]; !last && inside.End == length { // so that the difference at the line's end is zero
		u[length] = u[length-1]
	}
}

func (w *Worker) ascend(row, line int) {
	held := w.focus(row, line)
	if held.Len() == 0 {
		return
	}
	// At a far side of the volume a voxel is its own neighbour, which makes the difference zero.
	nextRow, nextLine := min(row+1, w.dimensions[0]-1), min(line+1, w.dimensions[1]-1)
	ascend := w.kernels.AscendInBox
	if w.tv.Isotropic {
		ascend = w.kernels.AscendInBall
	}
	ascend(w.line(row, line)[held.Start:], w.line(nextRow, line)[held.Start:], w.line(row, nextLine)[held.Start:], &w.prox)
}
