package window

import (
	"math"

	"fewview/config"
	"fewview/ct"
)

// regionMargin is the number of extra voxels that are solved around a region. They absorb the errors of its coarse surroundings.
const regionMargin = 16

// Region returns the window for some slices of the wanted voxels. If grid.region is
// a small part of the scan, it also returns the surroundings: a binned window, of
// at most about coarseVoxels, that holds all that the region's rays cross. The
// caller must subtract their projection from the views.
func (l Layout) Region(slices ct.Span, overlap, coarseVoxels int) (w Window, surroundings *Window) {
	w = l.Window(slices, overlap)
	if l.asked.Region == (config.Box{}) {
		return w, nil
	}
	w.Target = l.Full.Box(slices, l.rows, l.columns)
	all := l.Window(slices, max(overlap, regionMargin))
	zs, ys, xs := placeOf(w.Target, all.Padded)
	zs = zs.Grow(regionMargin).Intersect(ct.Span{End: all.Padded.NZ})
	ys = ys.Grow(regionMargin).Intersect(ct.Span{End: all.Padded.NY})
	xs = xs.Grow(regionMargin).Intersect(ct.Span{End: all.Padded.NX})
	if min(ys.Len(), xs.Len(), zs.Len()) == 0 { // the region is air
		w.Padded = w.Padded.Box(ct.Span{End: min(w.Padded.NZ, 2)}, ct.Span{End: 2}, ct.Span{End: 2})
		return w, nil
	}
	if w.Padded.Len() <= max(coarseVoxels, 2*zs.Len()*ys.Len()*xs.Len()) {
		return w, nil
	}
	factor := max(int(math.Ceil(math.Pow(float64(all.Padded.Len())/float64(coarseVoxels), 1/float64(Dimensions(l.Geometry))))), 2)
	whole := func(span ct.Span) ct.Span { // rounds out to whole coarse voxels
		return ct.Span{Start: span.Start / factor * factor, End: (span.End + factor - 1) / factor * factor}
	}
	if !l.Geometry.Planar() {
		zs = whole(zs)
	}
	w.Padded = all.Padded.Box(zs, whole(ys), whole(xs))
	w.Rows = all.Rows
	all.Target = w.Padded
	return w, new(all.Binned(factor))
}

// ClearTarget zeroes the target's part of a volume on the padded grid.
func (w Window) ClearTarget(padded *ct.Volume) {
	inside := w.Target
	inside.Support = w.Padded.Support
	eachRow(ct.NewVolume(inside), padded, func(_, inPadded []float32) { clear(inPadded) })
}
