package prepared

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/settings/algorithm"
)

// learningSlices is the thickness of the slab to learn on.
func (s *Scan) learningSlices() int {
	const mostVoxels, fewestSlices = 1 << 20, 2
	area, wanted := s.Full.NX*s.Full.NY, algorithm.Of(s.config.Solver).Learning
	return s.config.Learn.Slices.Or(min(max(wanted.SlabVoxels/area, wanted.ThinnestSlab), max(mostVoxels/area, fewestSlices)))
}

// LearningSlab picks the slices, among those allowed, to learn on: all if they
// are few, and otherwise the slab that shows the most structure for its cost.
func (s *Scan) LearningSlab(allowed ct.Span) ct.Span {
	if s.extent.Long && s.config.Grid.Pad != config.PadNever {
		allowed = s.seenInEveryView(allowed)
	}
	count := min(s.learningSlices(), allowed.Len())
	best := centred(allowed, count)
	bestWorth := 0.0
	for start := allowed.Start; start+count <= allowed.End; start++ {
		slab := ct.Span{Start: start, End: start + count}
		structure := s.structure(slab)
		if structure == 0 {
			continue
		}
		// A cone needs more padding the farther a slab is from the source's plane.
		if worth := structure / float64(s.Window(slab, 0).Padded.NZ); worth > bestWorth {
			best, bestWorth = slab, worth
		}
	}
	return best
}

// NearSourcePlane keeps the slices where FDK can serve as a truth. Farther out
// FDK smears horizontal faces, which makes the learned λ too large. It keeps them
// all if the near ones show little of the part.
func (s *Scan) NearSourcePlane(slices ct.Span) ct.Span {
	const trustedAngle = 2 * math.Pi / 180
	if s.Geometry.Beam != ct.Cone {
		return slices
	}
	reach := s.Geometry.SourceToAxis * math.Tan(trustedAngle)
	near := slices.TrimFunc(func(slice int) bool { return math.Abs(s.Full.Z(float64(slice))) > reach })
	if near.Len() < 2 || s.structure(near) < s.structure(slices)/2 {
		return slices
	}
	return near
}

// structure is the mean [load.Extent.Structure] of the rows through some slices.
func (s *Scan) structure(slices ct.Span) float64 {
	rows := s.RowsAtAxis(s.Full.Slab(slices))
	if rows.Len() == 0 {
		return 0
	}
	return floats.Sum(s.extent.Structure[rows.Start:rows.End]) / float64(rows.Len())
}

// seenInEveryView drops the end slices, whose rim leaves the panel in some views.
func (s *Scan) seenInEveryView(slices ct.Span) ct.Span {
	taller := s.Geometry.SelectRows(s.Geometry.AllRows().Grow(1))
	leaves := func(slice int) bool {
		rows := taller.RowsSeeing(s.Full.Slab(ct.Span{Start: slice, End: slice + 1}))
		return !s.Geometry.Planar() && (rows.Start == 0 || rows.End == taller.Detector.Rows)
	}
	kept := slices.TrimFunc(leaves)
	if kept.Len() == 0 {
		return slices
	}
	return kept
}

// LearnOnAtLeast thickens the slab that is learned on, unless learn.slices has set it.
func (s *Scan) LearnOnAtLeast(slices int) {
	s.config.Learn.Slices = config.Set(s.config.Learn.Slices.Or(max(s.learningSlices(), slices)))
}
