package fused

import (
	"cmp"
	"unsafe"

	"fewview/ct"
	"fewview/customops/internal/kernel"
)

// stagedAs returns the first n values of a staged array as some type.
func stagedAs[T byte | uint16](staged []float32, n int) []T {
	var value T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(staged))), 4*len(staged)/int(unsafe.Sizeof(value)))[:n]
}

// transfer reads or writes some lines of a row, of values of so many bytes.
func (w *Worker) transfer(do func([]byte, int64) (int, error), staged []float32, row int, lines ct.Span, size int) error {
	n := w.tv.Dimensions
	_, err := do(stagedAs[byte](staged, size*lines.Len()*n[2]), int64(size)*int64(row*n[1]+lines.Start)*int64(n[2]))
	return err
}

func (t TV) dualBytes() int {
	if t.Float16 {
		return 2
	}
	return 4
}

// readRow puts a row in the ring. The row and the line before the tile's reach are there only for their duals.
func (w *Worker) readRow(row int, a Arrays) error {
	length, lines := w.tv.Dimensions[2], w.reach(w.lines, 1, w.tv.Steps, w.tv.Steps)
	x, gradient := w.staged[0], w.staged[1]
	if row >= w.rows.Start-w.tv.Steps {
		if err := cmp.Or(w.transfer(a.X.ReadAt, x, row, lines, 4), w.transfer(a.Gradient.ReadAt, gradient, row, lines, 4)); err != nil {
			return err
		}
		for i := range lines.Len() {
			line := w.line(row, lines.Start+i)
			w.kernels.Start(line, x[i*length:], gradient[i*length:], &w.prox)
			clear(w.prox.Array(line, kernel.X)[length:])
		}
	}
	halves := stagedAs[uint16](x, 2*len(x))
	for axis, side := range w.tv.Dimensions {
		if side == 1 { // its dual is zero, unless an earlier step has left a NaN there
			clear(x)
		} else if err := w.transfer(a.Duals[axis].ReadAt, x, row, w.held, w.tv.dualBytes()); err != nil {
			return err
		}
		for i := range w.held.Len() {
			dual := w.prox.Array(w.line(row, w.held.Start+i), kernel.W+axis)
			if w.tv.Float16 {
				w.kernels.Widen(dual, halves[i*length:])
			} else {
				copy(dual, x[i*length:])
			}
		}
	}
	return nil
}

// writeRow writes the tile's part of a row that has had all its steps, and returns the sum of its squared changes.
func (w *Worker) writeRow(row int, a Arrays) (total float64, _ error) {
	length, staged := w.tv.Dimensions[2], w.staged[0]
	var squares [kernel.WideLanes]float32
	for i := range w.lines.Len() {
		w.kernels.Relax(staged[i*length:], w.line(row, w.lines.Start+i), &squares, &w.prox)
	}
	for _, sum := range squares {
		total += float64(sum)
	}
	err := w.transfer(a.NextX.WriteAt, staged, row, w.lines, 4)
	halves := stagedAs[uint16](staged, 2*len(staged))
	for _, axis := range w.tv.axes() {
		for i := range w.lines.Len() {
			dual := w.prox.Array(w.line(row, w.lines.Start+i), kernel.W+axis)
			if w.tv.Float16 {
				w.kernels.Narrow(halves[i*length:], dual)
			} else {
				copy(staged[i*length:], dual)
			}
		}
		err = cmp.Or(err, w.transfer(a.NextDuals[axis].WriteAt, staged, row, w.lines, w.tv.dualBytes()))
	}
	return total, err
}
