package window

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r2"

	"fewview/ct"
	"fewview/pipeline/internal/scan/silhouette"
)

// Around narrows later windows to the box that holds all that the views' outlines
// show. Where there is doubt, the box stays larger.
func (l Layout) Around(outlines []silhouette.Outline) Layout {
	var rows ct.Span
	for _, o := range outlines {
		rows = rows.Cover(o.Rows)
	}
	if rows.Len() == 0 { // the part may be too faint to show in a single view
		return l
	}
	long := !l.Geometry.Planar() && (rows.Start == 0 || rows.End == l.Geometry.Detector.Rows)
	material := crossSection(l, outlines, long)
	kept := l.Geometry.SlicesSeen(material, rows).Grow(silhouette.Margin)
	const endless = 2 * ct.MaxGridSide
	if rows.Start == 0 {
		kept.Start = -endless
	}
	if rows.End == l.Geometry.Detector.Rows {
		kept.End = endless
	}
	l.material = &material
	l.materialSlices = kept
	return l
}

// withoutAir drops the slices above and below the part. It keeps at least two, so that there is something to solve.
func withoutAir(l Layout, solved ct.Span) ct.Span {
	if l.material == nil {
		return solved
	}
	if kept := solved.Intersect(l.materialSlices); kept.Len() >= 2 {
		return kept
	}
	if solved.End <= l.materialSlices.Start+1 {
		return ct.Span{Start: max(solved.End-2, solved.Start), End: solved.End}
	}
	return ct.Span{Start: solved.Start, End: min(solved.Start+2, solved.End)}
}

// A tangent is a ray that passes the part. Points of the part have normal·p ≤ distance.
type tangent struct {
	normal   r2.Vec
	distance float64
}

// crossSection returns the full grid, narrowed in x and y.
func crossSection(l Layout, outlines []silhouette.Outline, long bool) ct.Grid {
	grid := l.Full
	margin := silhouette.Margin * l.Full.Voxel
	tangents, closed := tangentsOf(l.Geometry, outlines)
	gap := widestGap(tangents)
	if !closed || gap > math.Pi/2 {
		return grid
	}
	// This radius holds whatever any view shows, even if the other views miss it.
	radius := 0.0
	for _, t := range tangents {
		radius = max(radius, t.distance/math.Cos(gap/2))
	}
	grid.Support = min(grid.Support, radius+margin)
	low := r2.Vec{X: -grid.Support, Y: -grid.Support}
	high := r2.Vec{X: grid.Support, Y: grid.Support}
	// A long part may leave the panel in some views, and a single slice is projected faster if it is square.
	if corners := polygon(tangents, radius); !long && !l.Geometry.Planar() && touchesAll(corners, tangents, margin/2) {
		low, high = corners[0], corners[0]
		for _, c := range corners {
			low = r2.Vec{X: min(low.X, c.X-margin), Y: min(low.Y, c.Y-margin)}
			high = r2.Vec{X: max(high.X, c.X+margin), Y: max(high.Y, c.Y+margin)}
		}
	}
	outside := func(position, from, to float64) bool {
		return position < max(from, -grid.Support) || position > min(to, grid.Support)
	}
	columns := ct.Span{End: grid.NX}.TrimFunc(func(i int) bool { return outside(grid.X(float64(i)), low.X, high.X) })
	rows := ct.Span{End: grid.NY}.TrimFunc(func(i int) bool { return outside(grid.Y(float64(i)), low.Y, high.Y) })
	if min(rows.Len(), columns.Len()) < 2 {
		return l.Full
	}
	return grid.Box(ct.Span{End: grid.NZ}, rows, columns)
}

// tangentsOf has two for each view that shows anything. closed is false if the part reaches a side of the panel.
func tangentsOf(g ct.Geometry, outlines []silhouette.Outline) (all []tangent, closed bool) {
	d := g.Detector
	for index, o := range outlines {
		if o.Columns.Len() == 0 {
			continue
		}
		if o.Columns.Start == 0 || o.Columns.End == d.Columns {
			return nil, false
		}
		view := g.View(index)
		across := r2.Vec{X: view.Cos, Y: view.Sin}
		deep := r2.Vec{X: -view.Sin, Y: view.Cos}
		for _, edge := range []struct{ side, column float64 }{{-1, float64(o.Columns.Start - 1)}, {1, float64(o.Columns.End)}} {
			u := (edge.column - d.AxisColumn()) * d.ColumnPitch
			t := tangent{across, u}
			if g.Beam != ct.Parallel {
				sin, cos := math.Sincos(math.Atan2(u, g.SourceToDetector))
				t = tangent{r2.Sub(r2.Scale(cos, across), r2.Scale(sin, deep)), g.SourceToAxis * sin}
			}
			all = append(all, tangent{r2.Scale(edge.side, t.normal), edge.side * t.distance})
		}
	}
	return all, len(all) > 0
}

// widestGap is the largest angle between the directions of neighbouring tangents.
func widestGap(tangents []tangent) float64 {
	var angles []float64
	for _, t := range tangents {
		angles = append(angles, math.Atan2(t.normal.Y, t.normal.X))
	}
	if angles == nil {
		return 2 * math.Pi
	}
	slices.Sort(angles)
	widest := angles[0] + 2*math.Pi - angles[len(angles)-1]
	for i := 1; i < len(angles); i++ {
		widest = max(widest, angles[i]-angles[i-1])
	}
	return widest
}

// polygon clips a square about the axis by every tangent.
func polygon(tangents []tangent, half float64) []r2.Vec {
	corners := []r2.Vec{{X: -half, Y: -half}, {X: half, Y: -half}, {X: half, Y: half}, {X: -half, Y: half}}
	for _, t := range tangents {
		var clipped []r2.Vec
		for i, from := range corners {
			to := corners[(i+1)%len(corners)]
			a := r2.Dot(t.normal, from) - t.distance
			b := r2.Dot(t.normal, to) - t.distance
			if a <= 0 {
				clipped = append(clipped, from)
			}
			if a*b < 0 {
				clipped = append(clipped, r2.Add(from, r2.Scale(a/(a-b), r2.Sub(to, from))))
			}
		}
		corners = clipped
	}
	return corners
}

// touchesAll is false if some view shows what the others have cut away, such as a thin sheet seen from its edge.
func touchesAll(corners []r2.Vec, tangents []tangent, slack float64) bool {
	return !slices.ContainsFunc(tangents, func(t tangent) bool {
		return !slices.ContainsFunc(corners, func(c r2.Vec) bool { return r2.Dot(t.normal, c) >= t.distance-slack })
	})
}
