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
	tv      TV
	kernels *kernel.Set

	// These are for the tile in hand. held is the lines that it reads, and ring has those of each row.
	prox        kernel.Prox
	rows, lines ct.Span
	held        ct.Span
	ring        []float32
	// zeros is the line beyond the volume, and staged holds two arrays of one row, as they are read and written.
	zeros  []float32
	staged [2][]float32
}

// NewWorker returns a worker. Its scratch is not allocated until it is needed.
func (t TV) NewWorker() *Worker { return &Worker{tv: t, kernels: kernel.Fastest()} }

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
	w.held = w.reach(lines, 1, w.tv.Steps+1, w.tv.Steps)
	lineLen := kernel.LineArrays * w.prox.Stride
	if need := min(w.tv.Steps+2, w.tv.Dimensions[0]) * w.held.Len() * lineLen; need > len(w.ring) {
		w.ring = make([]float32, need)
		w.zeros = make([]float32, lineLen)
		for i := range w.staged { // the kernels pass the end of the last line, to finish a vector
			w.staged[i] = make([]float32, w.held.Len()*w.tv.Dimensions[2]+kernel.WideLanes)
		}
	}
}

// reach grows a span along an axis, as far as the volume goes.
func (w *Worker) reach(own ct.Span, axis, before, after int) ct.Span {
	return ct.Span{Start: max(own.Start-before, 0), End: min(own.End+after, w.tv.Dimensions[axis])}
}

func (w *Worker) line(row, line int) []float32 {
	if row < 0 || line < 0 {
		return w.zeros
	}
	n := len(w.zeros)
	return w.ring[(row%(w.tv.Steps+2)*w.held.Len()+line-w.held.Start)*n:][:n]
}

func (w *Worker) support(row, line int) ct.Span { return w.tv.Support[row*w.tv.Dimensions[1]+line] }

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
	own, inside, length := w.line(row, line), w.support(row, line), w.tv.Dimensions[2]
	if inside.Len() > 0 {
		w.kernels.Descend(own, w.line(row-1, line), w.line(row, line-1), &w.prox)
	}
	u := own[kernel.U*w.prox.Stride:][:w.prox.Len+1]
	clear(u[:inside.Start])
	clear(u[inside.End:])
	if !last { // so that the difference at the line's end is zero
		u[length] = u[length-1]
	}
}

func (w *Worker) ascend(row, line int) {
	// At a far side of the volume a voxel is its own neighbour, which makes the difference zero.
	nextRow, nextLine := min(row+1, w.tv.Dimensions[0]-1), min(line+1, w.tv.Dimensions[1]-1)
	ascend := w.kernels.AscendInBox
	if w.tv.Isotropic {
		ascend = w.kernels.AscendInBall
	}
	ascend(w.line(row, line), w.line(nextRow, line), w.line(row, nextLine), &w.prox)
}
