package ct

import "math"

// Reach is the distance from the axis of the farthest supported point.
func (g Grid) Reach() float64 {
	corner := math.Hypot(float64(g.NX)+2*math.Abs(g.CentreX)/g.Voxel, float64(g.NY)+2*math.Abs(g.CentreY)/g.Voxel)
	return min(g.Support+g.Voxel/2, corner*g.Voxel/2)
}

// FieldOfView is the diameter of the detector's width scaled to the axis.
func (g Geometry) FieldOfView() float64 {
	return float64(g.Detector.Columns) * g.Detector.ColumnPitch / g.Magnification()
}

// RowsSeeing gives the detector rows that the grid's supported voxels touch.
func (g Geometry) RowsSeeing(grid Grid) Span {
	if g.Planar() {
		return g.AllRows()
	}
	least, most := g.rowsPerMM(grid)
	top, bottom := grid.Z(-0.5), grid.Z(float64(grid.NZ)-0.5)
	edge := g.Detector.CentralRow() + 0.5
	return cellsTouching(edge-max(top*least, top*most), edge-min(bottom*least, bottom*most)).Intersect(g.AllRows())
}

// SlicesSeen gives the slices that the rays to the given rows cross inside the
// support. They may lie past either end of the grid.
func (g Geometry) SlicesSeen(grid Grid, rows Span) Span {
	if g.Planar() {
		return Span{0, grid.NZ}
	}
	least, most := g.rowsPerMM(grid)
	edge := g.Detector.CentralRow() + 0.5
	top, bottom := edge-float64(rows.Start), edge-float64(rows.End)
	highest, lowest := max(top/least, top/most), min(bottom/least, bottom/most)
	return cellsTouching((grid.Z(-0.5)-highest)/grid.Voxel, (grid.Z(-0.5)-lowest)/grid.Voxel)
}

// RowsWithin gives the detector rows whose rays leave the grid through neither
// its top nor its bottom. Only those rows can be used for a slab of a longer part.
func (g Geometry) RowsWithin(grid Grid) Span {
	rows := g.RowsSeeing(grid)
	for rows.Len() > 0 && g.SlicesSeen(grid, Span{rows.Start, rows.Start + 1}).Start < 0 {
		rows.Start++
	}
	for rows.Len() > 0 && g.SlicesSeen(grid, Span{rows.End - 1, rows.End}).End > grid.NZ {
		rows.End--
	}
	return rows
}

// rowsPerMM gives the least and the most rows that 1 mm of height covers: at
// the far side of the support and at the near one.
func (g Geometry) rowsPerMM(grid Grid) (least, most float64) {
	reach := grid.Reach()
	if g.Beam == Cone {
		reach = min(reach, 0.99*g.SourceToAxis)
	}
	g.Angles = []float64{0}
	_, far := g.View(0).Magnifications(0, reach)
	_, near := g.View(0).Magnifications(0, -reach)
	return far / g.Detector.RowPitch, near / g.Detector.RowPitch
}

// cellsTouching gives the unit cells that an interval overlaps by more than rounding.
func cellsTouching(from, to float64) Span {
	const slack = 1e-6
	return Span{int(math.Floor(from + slack)), int(math.Ceil(to - slack))}
}
