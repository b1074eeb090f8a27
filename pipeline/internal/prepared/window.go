package prepared

import (
	"context"
	"math"

	"fewview/config"
	"fewview/ct"
)

// A Window is a slab and the larger problem that is solved to get it right.
// Every ray kept must be explained by the grid, or the solver piles the rest of
// the part onto the grid's rim and ends.
type Window struct {
	Target, Padded ct.Grid
	// Rows is the detector rows used. Any past the panel's ends repeat its outermost.
	Rows ct.Span
	// The target starts this many slices down the padded grid, and voxels in from its sides.
	above, margin int
}

// The slices that the outermost rays graze fill slowly, and their neighbours
// read high meanwhile. So many rows past the panel's ends keep that out of the target.
const guardRows = 2

// Window pads some slices of the full grid. It uses every ray through them and
// through overlap more on each side. Survey the scan first.
func (s *Scan) Window(slices ct.Span, overlap int) Window {
	pad, whole := s.config.Grid.Pad, ct.Span{End: s.Full.NZ}
	w := Window{Target: s.Full.Slab(slices)}
	wide := s.Full
	if pad == config.PadAlways || pad == config.PadAuto && s.extent.Truncated {
		// The estimate of the radius takes the part to be round, so allow more.
		radius := max(1.15*s.extent.Radius, 1.3*s.Full.Support)
		if s.Geometry.Beam != ct.Parallel {
			radius = min(radius, 0.6*s.Geometry.SourceToAxis)
		}
		w.margin = max(int(math.Ceil((radius-s.Full.Support)/wide.Voxel)), 0)
		wide.NX, wide.NY, wide.Support = wide.NX+2*w.margin, wide.NY+2*w.margin, wide.Support+float64(w.margin)*wide.Voxel
	}
	solved := slices.Grow(overlap).Intersect(whole)
	w.Rows = s.stacked(s.Geometry.RowsSeeing(wide.Slab(solved)))
	if pad != config.PadNever {
		long := !s.Geometry.Planar() && (pad == config.PadAlways || s.extent.Long)
		if long && s.Geometry.Beam == ct.Cone {
			w.Rows = s.guarded(w.Rows)
		}
		seen := s.Geometry.SlicesSeen(wide, w.Rows)
		if !long { // past the panel's ends there is only air
			seen = seen.Intersect(whole)
		}
		solved = ct.Span{Start: min(solved.Start, seen.Start), End: max(solved.End, seen.End)}
	} else if within := s.Geometry.RowsWithin(wide.Slab(solved)); solved != whole && within.Len() > 0 {
		w.Rows = s.stacked(within)
	}
	w.Padded, w.above = wide.Slab(solved), slices.Start-solved.Start
	return w
}

// guarded adds the guard rows at each end of the panel that rows reach.
func (s *Scan) guarded(rows ct.Span) ct.Span {
	if rows.Start == 0 {
		rows.Start -= guardRows
	}
	if rows.End == s.Geometry.Detector.Rows {
		rows.End += guardRows
	}
	return rows
}

// Read returns a window's rows of every view kept.
func (s *Scan) Read(ctx context.Context, w Window) (*ct.Projections, error) {
	measured := w.Rows.Intersect(s.Geometry.AllRows())
	p, err := s.Source.Read(ctx, s.Geometry.AllViews(), measured)
	if err != nil || measured == w.Rows {
		return p, err
	}
	taller := ct.NewProjections(s.Geometry.SelectRows(w.Rows))
	for view := range p.Geometry.Angles {
		for row := range w.Rows.Len() {
			copy(taller.Row(view, row), p.Row(view, min(max(w.Rows.Start+row-measured.Start, 0), measured.Len()-1)))
		}
	}
	return taller, nil
}

// Crop returns the target's part of a volume on the padded grid. The two may share memory.
func (w Window) Crop(padded *ct.Volume) *ct.Volume {
	if w.margin == 0 {
		return &ct.Volume{Grid: w.Target, Data: padded.Slab(ct.Span{Start: w.above, End: w.above + w.Target.NZ}).Data}
	}
	target := ct.NewVolume(w.Target)
	w.eachRow(target, padded, func(inTarget, inPadded []float32) { copy(inTarget, inPadded) })
	return target
}

// Embed returns a volume on the padded grid that is zero outside the target's support.
func (w Window) Embed(target *ct.Volume) *ct.Volume {
	padded := ct.NewVolume(w.Padded)
	w.eachRow(target, padded, func(inTarget, inPadded []float32) { copy(inPadded, inTarget) })
	return padded
}

func (w Window) eachRow(target, padded *ct.Volume, visit func(inTarget, inPadded []float32)) {
	for slice := range w.Target.NZ {
		for row := range w.Target.NY {
			span := w.Target.Supported(row)
			visit(target.Row(slice, row)[span.Start:span.End], padded.Row(slice+w.above, row+w.margin)[w.margin+span.Start:w.margin+span.End])
		}
	}
}

// RowsAtAxis gives the rows whose rays are inside a grid as they pass the axis.
func (s *Scan) RowsAtAxis(grid ct.Grid) ct.Span {
	level := s.Geometry
	level.Beam = ct.Fan
	if s.Geometry.Beam == ct.Parallel {
		level.Beam = ct.Parallel
	}
	return s.stacked(level.RowsSeeing(grid))
}

// stacked widens a single row of a fan or parallel stack to two, since one
// alone would stand for a planar scan.
func (s *Scan) stacked(rows ct.Span) ct.Span {
	if rows.Len() != 1 || s.Geometry.Beam == ct.Cone || s.Geometry.Planar() {
		return rows
	}
	start := min(rows.Start, s.Geometry.Detector.Rows-2)
	return ct.Span{Start: start, End: start + 2}
}
