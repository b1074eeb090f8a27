package device

import (
	"io"
	"unsafe"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"fewview/ct"
)

// A worker is one thread's inputs to a tiled executable: a window for each
// tensor, and then a mask for each axis of the voxels that have a next one.
type worker struct {
	*tiled
	core    backends.DeviceNum
	windows []*Tensor
	// marked is the part of the window that each of the first two masks is true in.
	marked [2]ct.Span
}

func (t *tiled) newWorker(core backends.DeviceNum, windows []shapes.Shape) *worker {
	w := &worker{tiled: t, core: core}
	for _, shape := range windows {
		window := t.device.allocate(core, shape)
		window.pinned = true
		w.windows = append(w.windows, window)
	}
	along := w.mask(2)
	for i := range t.length - 1 {
		along[i] = true
	}
	repeat(along, along[:t.length])
	return w
}

func (w *worker) mask(axis int) []bool { return values[bool](w.windows[len(w.inputs)+axis]) }

// load fills the windows for a tile, with zeros outside the volume.
func (w *worker) load(own box, sources []io.ReaderAt) {
	for i, in := range w.inputs {
		window, dst := own.grow(in.halo, w.across), w.windows[i]
		if window.intersect(w.all) != window {
			w.clearOutside(dst, window)
		}
		if in.shape.Size() != w.all.area()*w.length {
			w.broadcast(values[float32](dst), window, sources[i], in.shape)
			continue
		}
		size := dst.shape.DType.Size()
		w.eachRun(window, window, func(inWindow, inVolume, n int) {
			_, err := sources[i].ReadAt(dst.bytes()[inWindow*size:][:n*size], int64(inVolume*size))
			Must(err)
		})
	}
	w.markEdges(own.grow(w.down, w.across))
}

func (w *worker) clearOutside(dst *Tensor, window box) {
	size, done := dst.shape.DType.Size(), 0
	w.eachRun(window, window, func(inWindow, _, n int) {
		clear(dst.bytes()[done*size : inWindow*size])
		done = inWindow + n
	})
	clear(dst.bytes()[done*size:])
}

// broadcast loads an array that has one line a row, or one value a line.
func (w *worker) broadcast(dst []float32, window box, source io.ReaderAt, shape shapes.Shape) {
	inside, lines, length := window.intersect(w.all), shape.Dim(1), shape.Dim(2)
	first, count := min(inside.lines.Start, lines-1), min(inside.lines.Len(), lines)
	pieces := make([]float32, count*length)
	for row := inside.rows.Start; row < inside.rows.End; row++ {
		_, err := source.ReadAt(Bytes(pieces), int64(4*(row*lines+first)*length))
		Must(err)
		start := (row-window.rows.Start)*window.lines.Len() + inside.lines.Start - window.lines.Start
		run := inside.lines.Len() * w.length / count
		for i := range count {
			repeat(dst[start*w.length+i*run:][:run], pieces[i*length:][:length])
		}
	}
}

// markEdges fills the masks of axes 0 and 1, unless the last tile left them right.
func (w *worker) markEdges(window box) {
	withNext := func(window, all ct.Span) ct.Span {
		inside := window.Intersect(ct.Span{End: all.End - 1})
		return ct.Span{Start: inside.Start - window.Start, End: inside.End - window.Start}
	}
	rowSize := window.lines.Len() * w.length
	mark := func(axis int, span ct.Span, stride, period int) {
		if span == w.marked[axis] {
			return
		}
		pattern := w.mask(axis)[:period]
		clear(pattern)
		if span.Len() > 0 {
			repeat(pattern[span.Start*stride:span.End*stride], []bool{true})
		}
		repeat(w.mask(axis), pattern)
		w.marked[axis] = span
	}
	mark(0, withNext(window.rows, w.all.rows), rowSize, len(w.mask(0)))
	mark(1, withNext(window.lines, w.all.lines), w.length, rowSize)
}

func repeat[T float32 | bool](dst, pattern []T) {
	for done := copy(dst, pattern); done < len(dst); {
		done += copy(dst[done:], dst[:done])
	}
}

// Bytes returns the memory of some values.
func Bytes(values []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values))
}
