package projector

import (
	"fewview/ct"
	"fewview/customops/internal/kernel"
)

// This file moves tiles to and from a band that is laid out by package sparse. Its lines are voxel columns.

// narrow trims a row of the tile to the columns that have a support, and returns the slices that those cover.
func (w *worker) narrow(y int, x ct.Span) (columns, slices ct.Span) {
	columns = x.TrimFunc(func(x int) bool { return w.packing.Support(y, x).Len() == 0 })
	for x := columns.Start; x < columns.End; x++ {
		slices = slices.Cover(w.packing.Support(y, x))
	}
	return columns, slices
}

// heldColumn returns what a band holds of a voxel column, and the place of its support in that.
func (w *worker) heldColumn(band []float32, x, y int) (values []float32, support ct.Span) {
	held, support := w.packing.Held(y, x), w.packing.Support(y, x)
	values = band[w.packing.Offset(y, x)-w.packing.Offset(w.firstRow, 0):][:held.Len()]
	if support.Len() == 0 {
		return values, ct.Span{}
	}
	return values, ct.Span{Start: support.Start - held.Start, End: support.End - held.Start}
}

// eachColumn visits the supported part of each voxel column of the runs.
func (w *worker) eachColumn(band []float32, visit func(inTile, inBand []float32)) {
	for _, r := range w.runs {
		for x := r.Start; x < r.End; x++ {
			values, support := w.heldColumn(band, x, r.y)
			visit(w.tile[r.offset+(x-r.Start)*w.strideX+w.packing.Support(r.y, x).Start:], values[support.Start:support.End])
		}
	}
}

// zeroAroundSupport zeroes what the band holds of the tile outside the support.
func (w *worker) zeroAroundSupport(band []float32) {
	for y := w.tileY.Start; y < w.tileY.End; y++ {
		inside := w.grid.Supported(y)
		for x := w.tileX.Start; x < w.tileX.End; x++ {
			values, support := w.heldColumn(band, x, y)
			if x < inside.Start || x >= inside.End {
				support = ct.Span{}
			}
			clear(values[:support.Start])
			clear(values[support.End:])
		}
	}
}

// zeroUsed zeroes the tile, where the last one has used it. A kernel may write past the end of its slices.
func (w *worker) zeroUsed() {
	for _, r := range w.used {
		for x := range r.Len() {
			clear(w.tile[r.offset+x*w.strideX:][r.slices.Start : r.slices.End+kernel.WideLanes])
		}
	}
	w.used = append(w.used[:0], w.runs...)
}
