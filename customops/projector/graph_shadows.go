package projector

import (
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// shadows is some voxel columns and their shadows in some views, as nodes of a graph.
type shadows struct {
	*model
	column, row         *mlx.Node
	supported           *mlx.Node
	left, width, height *mlx.Node
	path                *mlx.Node // area/width
}

// shadowsAt takes the grid's columns and rows as floats, of the dtype to work
// in. Those outside the grid are not supported.
func (m *model) shadowsAt(view, column, row *mlx.Node) shadows {
	grid := m.grid
	start := lookUp(row, row, grid.NY, func(y int) float64 { return float64(grid.Supported(y).Start) })
	end := lookUp(row, row, grid.NY, func(y int) float64 { return float64(grid.Supported(y).End) })
	supported := mlx.LogicalAnd(isBelow(row, grid.NY), mlx.LogicalAnd(mlx.GreaterOrEqual(column, start), mlx.LessThan(column, end)))

	// Outside the support a voxel may lie behind the source, so it is put on the axis.
	x, y := only(supported, plus(m.x(0), column)), only(supported, affine(m.y(0), -1, row))
	sin, cos := m.turns(x, view)
	q := mlx.Div(number(x, 1), affine(1, m.recede, mlx.Sub(mlx.Mul(y, cos), mlx.Mul(x, sin))))
	lateral := mlx.Mul(q, mlx.Add(mlx.Mul(x, cos), mlx.Mul(y, sin)))
	a, b := m.normal(sin, cos, lateral)
	slant := mlx.Max(mlx.Abs(a), mlx.Abs(b))
	width := times(m.size, mlx.Mul(q, slant))
	return shadows{
		model: m, column: column, row: row, supported: supported,
		left:   mlx.Sub(affine(m.axis, m.size, lateral), times(0.5, width)),
		width:  width,
		height: affine(m.flatHeight, m.coneHeight, q),
		path:   mlx.Div(number(x, grid.Voxel), slant),
	}
}

// turns gives the sines and cosines of views, in like's dtype.
func (m *model) turns(like, view *mlx.Node) (sin, cos *mlx.Node) {
	views := len(m.geometry.Angles)
	return lookUp(like, view, views, func(view int) float64 { return m.turn(view).sin }),
		lookUp(like, view, views, func(view int) float64 { return m.turn(view).cos })
}

// normal describes the ray that passes the axis's depth lateral voxels to its
// right, as the line a·x + b·y = lateral.
func (m *model) normal(sin, cos, lateral *mlx.Node) (a, b *mlx.Node) {
	slope := times(m.recede, lateral)
	return mlx.Add(cos, mlx.Mul(slope, sin)), mlx.Sub(sin, mlx.Mul(slope, cos))
}

// nearRays gives the nth voxel column that may shade each detector column. A
// ray that is nearer to y than to x has it in grid row step, and any other in
// grid column step.
func (m *model) nearRays(view, column, step, nth *mlx.Node) shadows {
	sin, cos := m.turns(column, view)
	lateral := times(1/m.size, plus(0.5-m.axis, column))
	a, b := m.normal(sin, cos, lateral)
	byRows := mlx.GreaterOrEqual(mlx.Abs(a), mlx.Abs(b))
	x := mlx.Div(mlx.Sub(lateral, mlx.Mul(b, affine(m.y(0), -1, step))), a)
	y := mlx.Div(mlx.Sub(lateral, mlx.Mul(a, plus(m.x(0), step))), b)
	crossing := choose(byRows, plus(-m.x(0), x), affine(m.y(0), -1, y))
	near := mlx.Add(firstCell(plus(1-m.rayReach(), crossing)), nth)
	return m.shadowsAt(view, choose(byRows, near, step), choose(byRows, step, near))
}

// rayReach bounds the distance d, along the grid's line, from the ray through a
// detector column's centre to a voxel that shades the column.
//
// With s = max(|a|, |b|) ≥ 1/√2, that voxel's shadow is centred size·q·s·d
// columns away and is at most size·q·s·(1 + recede·q·d) wide. It overlaps the
// column if the first is less than half of 1 plus the second.
func (m *model) rayReach() float64 {
	farthest := math.Max(m.grid.Reach()/m.grid.Voxel-0.5, 0) * m.recede // of the voxels' centres
	return (math.Sqrt2*(1+farthest)/m.size + 1) / (2 - m.recede/(1-farthest))
}

// weight is the part of the weights that lies across the axis.
func (s shadows) weight(column *mlx.Node) *mlx.Node {
	return mlx.Mul(s.path, overlapWith(column, s.left, s.width))
}

// strips gives the voxel columns of a flat volume at the spacing of the detector's rows.
func (s shadows) strips(voxels *mlx.Node, order Layout) *mlx.Node {
	grid := s.grid
	strideZ, strideX := s.layout.strides(grid.NZ, grid.NX)
	top := mlx.Add(offsets(voxels, s.row, grid.NY, grid.NX*grid.NZ), offsets(voxels, s.column, grid.NX, strideX))
	if s.geometry.Planar() {
		return pick(voxels, top)
	}
	row, sum := indices(voxels, s.rows.Len(), order.cellAxis()), number(voxels, 0)
	first := firstCell(plus(s.level, mlx.Div(plus(-s.centre, row), s.height)))
	for tap := range min(tapsFor(1/s.shortest), grid.NZ) {
		slice := plus(float64(tap), first)
		values := pick(voxels, mlx.Add(top, offsets(voxels, slice, grid.NZ, strideZ)))
		sum = mlx.Add(sum, only(isBelow(slice, grid.NZ), mlx.Mul(overlapWith(row, s.top(slice), s.height), values)))
	}
	return sum
}

// slices is the transpose of strips, for the detector columns that start at the given pixels.
func (s shadows) slices(pixels, start *mlx.Node, order Layout) *mlx.Node {
	if s.geometry.Planar() {
		return pick(pixels, start)
	}
	rows, top, sum := s.rows.Len(), s.top(indices(pixels, s.grid.NZ, order.cellAxis())), number(pixels, 0)
	first := firstCell(top)
	for tap := range min(tapsFor(s.tallest), rows) {
		row := plus(float64(tap), first)
		values := pick(pixels, mlx.Add(start, offsets(pixels, row, rows, 1)))
		sum = mlx.Add(sum, only(isBelow(row, rows), mlx.Mul(overlapWith(row, top, s.height), values)))
	}
	return sum
}

// top is the row on which the top of a slice falls.
func (s shadows) top(slice *mlx.Node) *mlx.Node {
	return plus(s.centre, mlx.Mul(plus(-s.level, slice), s.height))
}

// firstCell is the first unit cell, from 0 on, that reaches past start.
func firstCell(start *mlx.Node) *mlx.Node { return mlx.Max(mlx.Floor(start), number(start, 0)) }

// overlapWith is the length that a unit cell shares with an interval.
func overlapWith(cell, start, length *mlx.Node) *mlx.Node {
	start, zero := mlx.Sub(start, cell), number(cell, 0)
	return mlx.Max(zero, mlx.Sub(mlx.Min(mlx.Add(start, length), number(cell, 1)), mlx.Max(start, zero)))
}
