package fused

import (
	"cmp"
	"unsafe"

	"fewview/ct"
	"fewview/customops/internal/kernel"
)

// stagedAs returns a staged array as some type.
func stagedAs[T byte | uint16](staged []float32) []T {
	var value T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(staged))), 4*len(staged)/int(unsafe.Sizeof(value)))
}

// transfer reads or writes some lines of a row, of values of so many bytes.
func (w *Worker) transfer(do func([]byte, int64) (int, error), staged []float32, row int, lines ct.Span, size int) error {
	start, end := w.tv.Layout.Offset(row, lines.Start), w.tv.Layout.Offset(row, lines.End)
	if start == end {
		return nil
	}
	_, err := do(stagedAs[byte](staged)[:size*(end-start)], int64(size)*int64(start))
	return err
}

func (t TV) dualBytes() int {
	if t.Float16 {
		return 2
	}
	return 4
}

// eachLine visits the held part of some lines of a row, with its place among those of them all.
func (w *Worker) eachLine(row int, lines ct.Span, visit func(line []float32, values ct.Span)) {
	staged := 0
	for line := lines.Start; line < lines.End; line++ {
		if held := w.focus(row, line); held.Len() > 0 {
			visit(w.line(row, line)[held.Start:], ct.Span{Start: staged, End: staged + held.Len()})
			staged += held.Len()
		}
	}
}

// readRow puts a row in the ring. The row and the line before the tile's reach are there only for their duals.
func (w *Worker) readRow(row int, a Arrays) error {
	w.claimRow(row)
	x, gradient := w.staged[0], w.staged[1]
	if lines := w.reach(w.lines, 1, w.tv.Steps, w.tv.Steps); row >= w.rows.Start-w.tv.Steps {
		if err := cmp.Or(w.transfer(a.X.ReadAt, x, row, lines, 4), w.transfer(a.Gradient.ReadAt, gradient, row, lines, 4)); err != nil {
			return err
		}
		w.eachLine(row, lines, func(line []float32, values ct.Span) {
			w.kernels.Start(line, x[values.Start:], gradient[values.Start:], &w.prox)
			clear(w.prox.Array(line, kernel.X)[values.Len():])
		})
	}
	for axis, side := range w.dimensions {
		if side > 1 {
			if err := w.transfer(a.Duals[axis].ReadAt, x, row, w.read, w.tv.dualBytes()); err != nil {
				return err
			}
		}
		w.eachLine(row, w.read, func(line []float32, values ct.Span) {
			switch dual := w.prox.Array(line, kernel.W+axis); {
			case side == 1: // an earlier step may have left a NaN there
				clear(dual)
			case w.tv.Float16:
				w.kernels.Widen(dual, stagedAs[uint16](x)[values.Start:])
			default:
				copy(dual, x[values.Start:])
			}
		})
	}
	return nil
}

// claimRow zeroes what earlier lines have left in the ring, outside what this row's lines hold.
func (w *Worker) claimRow(row int) {
	for line := w.read.Start; line < w.read.End; line++ {
		held, used := w.tv.Layout.Held(row, line), &w.used[w.slot(row, line)]
		for array := kernel.U; *used != held && used.Len() > 0 && array < kernel.LineArrays; array++ {
			clear(w.line(row, line)[array*w.prox.Stride:][used.Start : kernel.RoundUp(used.End, kernel.WideLanes)+1])
		}
		*used = held
	}
}

// writeRow writes the tile's part of a row that has had all its steps, and returns the sum of its squared changes.
func (w *Worker) writeRow(row int, a Arrays) (total float64, _ error) {
	staged := w.staged[0]
	var squares [kernel.WideLanes]float32
	w.eachLine(row, w.lines, func(line []float32, values ct.Span) {
		w.kernels.Relax(staged[values.Start:], line, &squares, &w.prox)
	})
	for _, sum := range squares {
		total += float64(sum)
	}
	err := w.transfer(a.NextX.WriteAt, staged, row, w.lines, 4)
	for _, axis := range w.tv.axes() {
		w.eachLine(row, w.lines, func(line []float32, values ct.Span) {
			if dual := w.prox.Array(line, kernel.W+axis); w.tv.Float16 {
				w.kernels.Narrow(stagedAs[uint16](staged)[values.Start:], dual)
			} else {
				copy(staged[values.Start:], dual)
			}
		})
		err = cmp.Or(err, w.transfer(a.NextDuals[axis].WriteAt, staged, row, w.lines, w.tv.dualBytes()))
	}
	return total, err
}
