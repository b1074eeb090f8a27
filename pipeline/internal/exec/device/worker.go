package device

import (
	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"fewview/ct"
	"fewview/pipeline/internal/exec/tile"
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
	mark(w.mask(2), ct.Span{End: t.length - 1}, 1, t.length)
	return w
}

func (w *worker) mask(axis int) []bool { return values[bool](w.windows[len(w.inputs)+axis]) }

// load fills the windows and the masks for a tile.
func (w *worker) load(s *sweep, own box) {
	for i, in := range w.inputs {
		w.fill(w.windows[i], own.grow(in.halo, w.across), in, s.sources[i])
	}
	window := own.grow(w.down, w.across)
	rowSize := window.lines.Len() * w.length
	w.remark(0, withNext(window.rows, w.all.rows), rowSize, len(w.mask(0)))
	w.remark(1, withNext(window.lines, w.all.lines), w.length, rowSize)
}

func (w *worker) compute(s *sweep, own box) (store func() []float64) {
	parts := w.executable.run(w.core, s.scalars, w.windows)
	return func() []float64 {
		window := own.grow(tile.Halo{}, w.across)
		w.store(s.sinks, own, window, parts[:w.numOutputs])
		return w.addUp(own, window, parts[w.numOutputs:])
	}
}

// remark fills a mask, unless the last tile left it right.
func (w *worker) remark(axis int, span ct.Span, stride, period int) {
	if span != w.marked[axis] {
		mark(w.mask(axis), span, stride, period)
		w.marked[axis] = span
	}
}
