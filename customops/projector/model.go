package projector

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
)

// maxRatio limits a voxel's height in rows, and a row's in voxels. Scratch
// grows with both.
const maxRatio = 4096

// model is what the native and the graph projector share: the scan and the grid
// in the units of the weights, with bounds on the size of a shadow.
type model struct {
	geometry ct.Geometry
	grid     ct.Grid
	layout   Layout

	// The tangent of a ray's angle for each mm of detector, across the axis
	// and along it. Rays that do not diverge have zero.
	fan, cone float64

	rows ct.Span // the detector rows that see the grid
	// The top of slice z lies on centre + (z − level)·height, in rows from the
	// top edge of those rows. Level is the source's plane, counted in slices.
	centre, level float64

	shortest, tallest float64 // the heights of a voxel's shadow, in rows
	taps              int     // the most detector columns that a shadow touches
}

func newModel(geometry ct.Geometry, grid ct.Grid) (*model, error) {
	if err := check(geometry, grid); err != nil {
		return nil, err
	}
	d, reach := geometry.Detector, grid.Reach()
	m := &model{geometry: geometry, grid: grid, layout: LayoutFor(grid), rows: geometry.RowsSeeing(grid)}
	m.centre = d.CentralRow() + 0.5 - float64(m.rows.Start)
	m.level = grid.Z(-0.5) / grid.Voxel

	steepest := 1.0 // the secant of the widest ray through the support
	if geometry.Beam != ct.Parallel {
		m.fan = 1 / geometry.SourceToDetector
		steepest = 1 / math.Cos(math.Asin(reach/geometry.SourceToAxis))
	}
	if geometry.Beam == ct.Cone {
		m.cone = m.fan
	}
	geometry.Angles = []float64{0}
	_, far := geometry.View(0).Magnifications(0, reach)
	across, near := geometry.View(0).Magnifications(0, -reach)
	m.shortest, m.tallest = grid.Voxel*far/d.RowPitch, grid.Voxel*near/d.RowPitch
	m.taps = m.tapsFor(grid.Voxel * across * steepest / d.ColumnPitch)

	if !geometry.Planar() && max(m.tallest, 1/m.shortest) > maxRatio {
		return nil, ct.InputErrorf("a voxel of %g mm is %.3g to %.3g detector rows high; choose a voxel within a factor of %d of a row",
			grid.Voxel, m.shortest, m.tallest, maxRatio)
	}
	return m, nil
}

func check(geometry ct.Geometry, grid ct.Grid) error {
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
func (m *model) tapsFor(width float64) int {
	return int(math.Ceil(min(width, float64(m.geometry.Detector.Columns)))) + 1
}

// secant is 1/cos of the angle between the detector's normal and the ray to a pixel.
func (m *model) secant(column, row int) float64 {
	u, v := m.geometry.Detector.Position(float64(column), float64(row))
	return math.Sqrt(1 + u*u*m.fan*m.fan + v*v*m.cone*m.cone)
}

// shadow describes the image of a voxel column, in pixels.
type shadow struct {
	centre       float64 // from the detector's left edge
	stepX, stepY float64 // the derivatives of centre, for each voxel along x and y
	// The shadow's weights sum to size·voxel in each row, which makes size the
	// width of a voxel that squarely faces the detector.
	size   float64
	height float64
	// The relative growth of the distance from the source, for each voxel of depth.
	recede float64
}

func (m *model) shadowAt(view ct.View, x, y float64) shadow {
	d, voxel := &m.geometry.Detector, m.grid.Voxel
	across, along := view.Magnifications(x, y)
	u, _ := view.Project(r3.Vec{X: x, Y: y})
	size, slope := voxel*across/d.ColumnPitch, u*m.fan
	return shadow{
		centre: d.AxisColumn() + 0.5 + u/d.ColumnPitch,
		stepX:  size * (view.Cos + slope*view.Sin),
		stepY:  size * (view.Sin - slope*view.Cos),
		size:   size,
		height: voxel * along / d.RowPitch,
		recede: voxel * across * m.fan,
	}
}

// rowsUnder gives the rows, counted from the first that sees the grid, that a
// voxel column may touch if its voxels' height is between the two given.
func (m *model) rowsUnder(height1, height2 float64) ct.Span {
	top, bottom := -m.level, float64(m.grid.NZ)-m.level
	return cellsBetween(m.centre+min(top*height1, top*height2), m.centre+max(bottom*height1, bottom*height2), m.rows.Len())
}

// slicesOver is the converse of rowsUnder: the slices that may touch the rows.
func (m *model) slicesOver(rows ct.Span, height1, height2 float64) ct.Span {
	top, bottom := float64(rows.Start)-m.centre, float64(rows.End)-m.centre
	return cellsBetween(m.level+min(top/height1, top/height2), m.level+max(bottom/height1, bottom/height2), m.grid.NZ)
}

// cellsBetween gives those of n unit cells that an interval overlaps.
func cellsBetween(from, to float64, n int) ct.Span {
	return ct.Span{Start: int(math.Floor(from)), End: int(math.Ceil(to))}.Intersect(ct.Span{End: n})
}
