package window

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"fewview/config"
	"fewview/ct"
)

// LearningSlab picks count slices, among those allowed, to learn on: all if they
// are few, and otherwise the slab that shows the most structure for its cost.
func (l Layout) LearningSlab(allowed ct.Span, count int) ct.Span {
	if l.Extent.Long && l.asked.Pad != config.PadNever {
		allowed = seenInEveryView(l, allowed)
	}
	count = min(count, allowed.Len())
	best := centred(allowed, count)
	bestWorth := 0.0
	for start := allowed.Start; start+count <= allowed.End; start++ {
		slab := ct.Span{Start: start, End: start + count}
		structure := l.structure(slab)
		if structure == 0 {
			continue
		}
		// A cone needs more padding the farther a slab is from the source's plane.
		if worth := structure / float64(l.Window(slab, 0).Padded.NZ); worth > bestWorth {
			best, bestWorth = slab, worth
		}
	}
	return best
}

// NearSourcePlane keeps the slices where FDK can serve as a truth. Farther out
// FDK smears horizontal faces, which makes the learned λ too large. It keeps them
// all if the near ones show little of the part.
func (l Layout) NearSourcePlane(slices ct.Span) ct.Span {
	const trustedAngle = 2 * math.Pi / 180
	if l.Geometry.Beam != ct.Cone {
		return slices
	}
	reach := l.Geometry.SourceToAxis * math.Tan(trustedAngle)
	near := slices.TrimFunc(func(slice int) bool { return math.Abs(l.Full.Z(float64(slice))) > reach })
	if near.Len() < 2 || l.structure(near) < l.structure(slices)/2 {
		return slices
	}
	return near
}

// structure is the mean [load.Extent.Structure] of the rows through some slices.
func (l Layout) structure(slices ct.Span) float64 {
	rows := l.RowsAtAxis(l.Full.Slab(slices))
	if rows.Len() == 0 {
		return 0
	}
	return floats.Sum(l.Extent.Structure[rows.Start:rows.End]) / float64(rows.Len())
}

// seenInEveryView drops the end slices, whose rim leaves the panel in some views.
func seenInEveryView(l Layout, slices ct.Span) ct.Span {
	taller := l.Geometry.SelectRows(l.Geometry.AllRows().Grow(1))
	leaves := func(slice int) bool {
		rows := taller.RowsSeeing(l.Full.Slab(ct.Span{Start: slice, End: slice + 1}))
		return !l.Geometry.Planar() && (rows.Start == 0 || rows.End == taller.Detector.Rows)
	}
	kept := slices.TrimFunc(leaves)
	if kept.Len() == 0 {
		return slices
	}
	return kept
}
