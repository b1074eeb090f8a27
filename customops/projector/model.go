package projector

import (
	"math"

	"fewview/ct"
)

// maxRatio limits a voxel's size in pixels, and a row's in voxels. Scratch
// grows with both.
const maxRatio = 4096

// model is what the native and the graph projector share: [ct.View]'s mapping in
// units of voxels and pixels, and bounds on the size of a shadow.
//
// A voxel column that lies depth voxels behind the axis is magnified
// q = 1/(1 + depth·recede) times as much as one on it.
type model struct {
	geometry ct.Geometry
	grid     ct.Grid
	layout   Layout

	recede float64
	axis   float64 // in columns from the detector's left edge
	size   float64 // the width in columns of a voxel on the axis
	// A voxel's shadow is flatHeight + coneHeight·q rows high. One of them is zero.
	flatHeight, coneHeight float64

	rows ct.Span // the detector rows that see the grid
	// The top of slice z lies on centre + (z − level)·height, in rows from the
	// top edge of those rows. Level is the source's plane, counted in slices.
	centre, level float64

	shortest, tallest float64 // the heights of a voxel's shadow, in rows
	taps              int     // the most detector columns that a shadow touches
}

func newModel(geometry ct.Geometry, grid ct.Grid) (*model, error) {
	if err := validate(geometry, grid); err != nil {
		return nil, err
	}
	d, voxel := geometry.Detector, grid.Voxel*geometry.Magnification()
	m := &model{
		geometry: geometry, grid: grid, layout: LayoutFor(grid),
		axis: d.AxisColumn() + 0.5, size: voxel / d.ColumnPitch,
		rows: geometry.RowsSeeing(grid), level: grid.Z(-0.5) / grid.Voxel,
	}
	m.centre = d.CentralRow() + 0.5 - float64(m.rows.Start)
	if geometry.Beam != ct.Parallel {
		m.recede = grid.Voxel / geometry.SourceToAxis
	}
	if geometry.Beam == ct.Cone {
		m.coneHeight = voxel / d.RowPitch
	} else {
		m.flatHeight = voxel / d.RowPitch
	}

	sine := grid.Reach() / grid.Voxel * m.recede // of the widest ray through the support
	m.shortest, m.tallest = m.flatHeight+m.coneHeight/(1+sine), m.flatHeight+m.coneHeight/(1-sine)
	widest := m.size / (1 - sine) / math.Sqrt(1-sine*sine)
	switch {
	case widest > maxRatio:
		return nil, ct.InputErrorf("a voxel of %g mm is up to %.3g detector columns wide; choose a voxel of at most %d columns",
			grid.Voxel, widest, maxRatio)
	case !geometry.Planar() && max(m.tallest, 1/m.shortest) > maxRatio:
		return nil, ct.InputErrorf("a voxel of %g mm is %.3g to %.3g detector rows high; choose a voxel within a factor of %d of a row",
			grid.Voxel, m.shortest, m.tallest, maxRatio)
	}
	m.taps = tapsFor(widest)
	return m, nil
}

func validate(geometry ct.Geometry, grid ct.Grid) error {
	if err := geometry.Validate(); err != nil {
		return err
	}
	if err := grid.Validate(); err != nil {
		return err
	}
	switch {
	case geometry.Detector.Roll != 0:
		return ct.InputErrorf("the detector has a roll of %g°; resample the images to remove it before projecting", geometry.Detector.Roll)
	case geometry.Beam != ct.Parallel && grid.Reach() > 0.99*geometry.SourceToAxis:
		return ct.InputErrorf("the support reaches %.4g mm from the axis and the source is at %g mm; use a smaller grid or support",
			grid.Reach(), geometry.SourceToAxis)
	case geometry.Planar() && grid.NZ != 1:
		return ct.InputErrorf("a %s beam with one detector row measures one slice, but the grid has %d; use one slice", geometry.Beam, grid.NZ)
	case !(math.Abs(grid.CentreZ) <= 1e6*grid.Voxel):
		return ct.InputErrorf("the grid's centre is %g mm above the source's plane; check its unit", grid.CentreZ)
	}
	return nil
}

// tapsFor gives the most detector columns that a shadow of this width touches.
func tapsFor(width float64) int { return int(math.Ceil(width)) + 1 }

// squaredTangents gives, for each detector column and for each row that sees
// the grid, its part in the squared tangent of the angle between a pixel's ray
// and the detector's normal.
func (m *model) squaredTangents() (across, along []float64) {
	squares := func(n int, centre, perPixel float64) []float64 {
		values := make([]float64, n)
		for i := range values {
			tangent := (float64(i) + 0.5 - centre) * perPixel
			values[i] = tangent * tangent
		}
		return values
	}
	var perRow float64
	if m.coneHeight > 0 {
		perRow = m.recede / m.coneHeight
	}
	return squares(m.geometry.Detector.Columns, m.axis, m.recede/m.size), squares(m.rows.Len(), m.centre, perRow)
}

// turn is the angle of a view.
type turn struct{ sin, cos float64 }

func (m *model) turn(view int) turn {
	v := m.geometry.View(view)
	return turn{v.Sin, v.Cos}
}

// x is the position of a column of voxels, in voxels.
func (m *model) x(column int) float64 { return m.grid.X(float64(column)) / m.grid.Voxel }

// y is the position of a row of voxels, in voxels.
func (m *model) y(row int) float64 { return m.grid.Y(float64(row)) / m.grid.Voxel }

// rowsUnder gives the rows, counted from the first that sees the grid, that some
// slices of a voxel column may touch if its voxels' height is between the two given.
func (m *model) rowsUnder(slices ct.Span, height1, height2 float64) ct.Span {
	top, bottom := float64(slices.Start)-m.level, float64(slices.End)-m.level
	return cellsBetween(m.centre+lesser(top*height1, top*height2), m.centre+greater(bottom*height1, bottom*height2), m.rows.Len())
}

// slicesOver is the converse of rowsUnder: the slices that may touch the rows.
func (m *model) slicesOver(rows ct.Span, height1, height2 float64) ct.Span {
	top, bottom := float64(rows.Start)-m.centre, float64(rows.End)-m.centre
	return cellsBetween(m.level+lesser(top/height1, top/height2), m.level+greater(bottom/height1, bottom/height2), m.grid.NZ)
}

// cellsBetween gives those of n unit cells that an interval overlaps.
func cellsBetween(from, to float64, n int) ct.Span {
	return ct.Span{Start: int(math.Floor(from)), End: int(math.Ceil(to))}.Intersect(ct.Span{End: n})
}

// The built-in min and max are several times slower, for the sake of NaN and −0.

func lesser(a, b float64) float64 {
	if a < b {
		return a
	}
	return b
}

func greater(a, b float64) float64 {
	if a > b {
		return a
	}
	return b
}
