package window

import (
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A Window is a slab (Target) and the larger grid (Padded) that is solved to get it.
// The padded grid must hold all the material that its rays cross, or the solver
// puts the missing attenuation into the outermost voxels.
type Window struct {
	// The two grids have their voxels in the same places. Where Padded leaves
	// out air, it covers only a part of Target.
	Target, Padded ct.Grid
	// Rows is the detector rows used. Any past the panel's ends repeat its outermost.
	Rows ct.Span
	// Bin, if above 1, is how many of those rows, and of the columns, are joined into one.
	Bin int
}

// guardRows is the number of rows that are added past each end of the panel. Slices
// that few rays cross converge slowly, and until they do, the slices next to them
// read too high. The extra rows move that error out of the target.
const guardRows = 2

// Window pads some slices of the full grid. It uses every ray through them and
// through overlap more on each side.
func (l Layout) Window(slices ct.Span, overlap int) Window {
	pad := l.asked.Pad
	whole := ct.Span{End: l.Full.NZ}
	w := Window{Target: l.Full.Slab(slices)}
	wide := l.Full
	if pad == config.PadAlways || pad == config.PadAuto && l.Extent.Truncated {
		// The estimate of the radius takes the part to be round, so allow more.
		radius := max(1.15*l.Extent.Radius, 1.3*l.Full.Support)
		if l.Geometry.Beam != ct.Parallel {
			radius = min(radius, 0.6*l.Geometry.SourceToAxis)
		}
		margin := max(int(math.Ceil((radius-l.Full.Support)/wide.Voxel)), 0)
		wide.NX += 2 * margin
		wide.NY += 2 * margin
		wide.Support += float64(margin) * wide.Voxel
	} else if material := l.material; material != nil {
		wide = *material
		wide.NZ, wide.CentreZ = l.Full.NZ, l.Full.CentreZ
	}
	solved := slices.Grow(overlap).Intersect(whole)
	w.Rows = atLeastTwoRows(l.Geometry, l.Geometry.RowsSeeing(wide.Slab(solved)))
	if pad != config.PadNever {
		long := !l.Geometry.Planar() && (pad == config.PadAlways || l.Extent.Long)
		if long && l.Geometry.Beam == ct.Cone {
			w.Rows = withGuardRows(l.Geometry, w.Rows)
		}
		seen := l.Geometry.SlicesSeen(wide, w.Rows)
		if !long { // past the panel's ends there is only air
			seen = seen.Intersect(whole)
		}
		solved = ct.Span{Start: min(solved.Start, seen.Start), End: max(solved.End, seen.End)}
	} else if within := l.Geometry.RowsWithin(wide.Slab(solved)); solved != whole && within.Len() > 0 {
		w.Rows = atLeastTwoRows(l.Geometry, within)
	}
	w.Padded = wide.Slab(withoutAir(l, solved))
	return w
}

// Binned returns a window whose voxels and pixels are larger by a factor.
func (w Window) Binned(factor int) Window {
	coarse := load.BinGrid(w.Padded, factor)
	target := coarse.Box(placeOf(w.Target, coarse))
	target.Support = w.Target.Support
	return Window{Target: target, Padded: coarse, Rows: w.Rows, Bin: factor}
}

// placeOf gives the slices, rows and columns of a grid that another one touches. They may pass its sides.
func placeOf(box, in ct.Grid) (slices, rows, columns ct.Span) {
	cells := func(from float64, count int) ct.Span {
		const slack = 1e-3
		start := from / in.Voxel
		return ct.Span{Start: int(math.Floor(start + slack)), End: int(math.Ceil(start + float64(count)*box.Voxel/in.Voxel - slack))}
	}
	slices = cells(in.Z(-0.5)-box.Z(-0.5), box.NZ)
	if box.NZ == 1 && in.NZ == 1 && box.Voxel != in.Voxel {
		slices = ct.Span{End: 1}
	}
	return slices, cells(in.Y(-0.5)-box.Y(-0.5), box.NY), cells(box.X(-0.5)-in.X(-0.5), box.NX)
}

// GeometryOf is the geometry of the projections that are read for a window.
func (l Layout) GeometryOf(w Window) ct.Geometry {
	g := l.Geometry.SelectRows(w.Rows)
	if w.Bin > 1 {
		g.Detector = g.Detector.Bin(w.Bin)
	}
	return g
}

// withGuardRows adds the guard rows at each end of the panel that rows reach.
func withGuardRows(g ct.Geometry, rows ct.Span) ct.Span {
	if rows.Start == 0 {
		rows.Start -= guardRows
	}
	if rows.End == g.Detector.Rows {
		rows.End += guardRows
	}
	return rows
}

// Crop returns the target's part of a volume on the padded grid, or on some of
// its slices. The two may share memory.
func (w Window) Crop(padded *ct.Volume) *ct.Volume {
	slices, rows, columns := placeOf(w.Target, padded.Grid)
	g := padded.Grid
	if rows == (ct.Span{End: g.NY}) && columns == (ct.Span{End: g.NX}) && slices.Intersect(ct.Span{End: g.NZ}) == slices {
		return &ct.Volume{Grid: w.Target, Data: padded.Slab(slices).Data}
	}
	target := ct.NewVolume(w.Target)
	eachRow(target, padded, func(inTarget, inPadded []float32) { copy(inTarget, inPadded) })
	return target
}

// Embed returns a volume on the padded grid that is zero outside the target's support.
func (w Window) Embed(target *ct.Volume) *ct.Volume {
	padded := ct.NewVolume(w.Padded)
	eachRow(target, padded, func(inTarget, inPadded []float32) { copy(inPadded, inTarget) })
	return padded
}

// Corner gives the place of the target's first voxel in the padded grid. It may lie outside that.
func (w Window) Corner() (slice, row, column int) {
	slices, rows, columns := placeOf(w.Target, w.Padded)
	return slices.Start, rows.Start, columns.Start
}

// ClearRim zeroes what the padding has put outside the support of a volume on the target.
func (w Window) ClearRim(target *ct.Volume) {
	for row := 0; row < w.Target.NY && w.Padded.Support > w.Target.Support; row++ {
		inside := w.Target.Supported(row)
		for slice := range w.Target.NZ {
			clear(target.Row(slice, row)[:inside.Start])
			clear(target.Row(slice, row)[inside.End:])
		}
	}
}

// eachRow visits the supported voxels of a target that a padded volume has too.
func eachRow(target, padded *ct.Volume, visit func(inTarget, inPadded []float32)) {
	slices, rows, columns := placeOf(target.Grid, padded.Grid)
	for slice := max(-slices.Start, 0); slice < min(target.Grid.NZ, padded.Grid.NZ-slices.Start); slice++ {
		for row := max(-rows.Start, 0); row < min(target.Grid.NY, padded.Grid.NY-rows.Start); row++ {
			span := target.Grid.Supported(row).Intersect(ct.Span{Start: -columns.Start, End: padded.Grid.NX - columns.Start})
			if span.Len() > 0 {
				visit(target.Row(slice, row)[span.Start:span.End], padded.Row(slices.Start+slice, rows.Start+row)[columns.Start+span.Start:][:span.Len()])
			}
		}
	}
}

// RowsAtAxis gives the rows whose rays are inside a grid as they pass the axis.
func (l Layout) RowsAtAxis(grid ct.Grid) ct.Span {
	level := l.Geometry
	level.Beam = ct.Fan
	if l.Geometry.Beam == ct.Parallel {
		level.Beam = ct.Parallel
	}
	return atLeastTwoRows(l.Geometry, level.RowsSeeing(grid))
}

// atLeastTwoRows widens a single row of a fan or parallel stack to two, since one
// alone would stand for a planar scan.
func atLeastTwoRows(g ct.Geometry, rows ct.Span) ct.Span {
	if rows.Len() != 1 || g.Beam == ct.Cone || g.Planar() {
		return rows
	}
	start := min(rows.Start, g.Detector.Rows-2)
	return ct.Span{Start: start, End: start + 2}
}
