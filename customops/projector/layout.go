package projector

import "fewview/ct"

// Layout is the order in which a projector's volumes and projections are
// stored. Both are dense, and their indices run as in package ct.
type Layout int

const (
	// SlicesLast stores a volume as (y, x, z) and projections as (view, column, row).
	SlicesLast Layout = iota
	// ColumnsLast stores a volume as (y, z, x) and projections as (view, row, column).
	ColumnsLast
)

// thickSlab is the number of slices from which vectors along z pay.
const thickSlab = 24

// LayoutFor returns the faster layout for the grid.
func LayoutFor(grid ct.Grid) Layout {
	if grid.NZ < thickSlab {
		return ColumnsLast
	}
	return SlicesLast
}

// VolumeShape gives the dimensions of a volume, slowest first.
func (l Layout) VolumeShape(grid ct.Grid) [3]int {
	if l == ColumnsLast {
		return [3]int{grid.NY, grid.NZ, grid.NX}
	}
	return [3]int{grid.NY, grid.NX, grid.NZ}
}

// ProjectionShape gives the dimensions of the projections, slowest first.
func (l Layout) ProjectionShape(geometry ct.Geometry) [3]int {
	d := geometry.Detector
	if l == ColumnsLast {
		return [3]int{len(geometry.Angles), d.Rows, d.Columns}
	}
	return [3]int{len(geometry.Angles), d.Columns, d.Rows}
}

// Axes gives the places of x, y and z in [Layout.VolumeShape].
func (l Layout) Axes() (x, y, z int) {
	if l == ColumnsLast {
		return 2, 0, 1
	}
	return 1, 0, 2
}

// PackVolume copies v into dst in this layout.
func (l Layout) PackVolume(dst []float32, v *ct.Volume) {
	g := v.Grid
	for y := range g.NY {
		copyMatrix(l.plane(dst, y, g.NZ, g.NX), matrix{v.Data[y*g.NX:], g.NY * g.NX, 1}, g.NZ, g.NX)
	}
}

// UnpackVolume is the inverse of [Layout.PackVolume].
func (l Layout) UnpackVolume(dst *ct.Volume, src []float32) {
	g := dst.Grid
	for y := range g.NY {
		copyMatrix(matrix{dst.Data[y*g.NX:], g.NY * g.NX, 1}, l.plane(src, y, g.NZ, g.NX), g.NZ, g.NX)
	}
}

// PackProjections copies p into dst in this layout.
func (l Layout) PackProjections(dst []float32, p *ct.Projections) {
	d := p.Geometry.Detector
	for view := range p.Geometry.Angles {
		copyMatrix(l.plane(dst, view, d.Rows, d.Columns), matrix{p.Image(view), d.Columns, 1}, d.Rows, d.Columns)
	}
}

// UnpackProjections is the inverse of [Layout.PackProjections].
func (l Layout) UnpackProjections(dst *ct.Projections, src []float32) {
	d := dst.Geometry.Detector
	for view := range dst.Geometry.Angles {
		copyMatrix(matrix{dst.Image(view), d.Columns, 1}, l.plane(src, view, d.Rows, d.Columns), d.Rows, d.Columns)
	}
}

// plane returns one index of the slowest axis: the slices and columns of a
// volume at one y, or the rows and columns of one view.
func (l Layout) plane(data []float32, index, rows, columns int) matrix {
	down, across := l.strides(rows, columns)
	return matrix{data[index*rows*columns:][:rows*columns], down, across}
}

// strides gives the steps within such a plane.
func (l Layout) strides(rows, columns int) (down, across int) {
	if l == ColumnsLast {
		return columns, 1
	}
	return 1, rows
}
