package ct

import "math"

// MaxGridSide limits the voxels along any edge of a grid.
const MaxGridSide = 1 << 15

// Grid is a box of cubic voxels.
type Grid struct {
	NX    int     `json:"nx"`
	NY    int     `json:"ny"`
	NZ    int     `json:"nz"`
	Voxel float64 `json:"voxel_mm"`
	// CentreX and CentreY place the box's middle, counted from the rotation axis.
	CentreX float64 `json:"centre_x_mm,omitempty"`
	CentreY float64 `json:"centre_y_mm,omitempty"`
	// CentreZ is the height of the box's middle above the source's plane.
	CentreZ float64 `json:"centre_z_mm"`
	// Support is the radius of the cylinder about the axis, outside which a reconstruction is zero.
	Support float64 `json:"support_mm"`
}

// NewGrid returns slices of size × size voxels about the source's plane, with
// the inscribed cylinder as the support.
func NewGrid(size, slices int, voxel float64) Grid {
	return Grid{NX: size, NY: size, NZ: slices, Voxel: voxel, Support: float64(size) * voxel / 2}
}

// Validate returns an [InputError] if the grid is empty or past the limits.
func (g Grid) Validate() error {
	if min(g.NX, g.NY, g.NZ) < 1 || max(g.NX, g.NY, g.NZ) > MaxGridSide {
		return InputErrorf("the grid has %d × %d × %d voxels; each side must be from 1 to %d", g.NX, g.NY, g.NZ, MaxGridSide)
	}
	if !isLength(g.Voxel) || !isLength(g.Support) {
		return InputErrorf("the voxel is %g mm and the support's radius %g mm; both must be positive lengths", g.Voxel, g.Support)
	}
	if !(math.Hypot(g.CentreX, g.CentreY) <= 1e6*g.Voxel) {
		return InputErrorf("the grid's centre is at x = %g mm, y = %g mm; check its unit", g.CentreX, g.CentreY)
	}
	return nil
}

// Len is the number of voxels.
func (g Grid) Len() int { return g.NX * g.NY * g.NZ }

// X is the position of a column of voxels.
func (g Grid) X(column float64) float64 { return g.CentreX + (column-float64(g.NX-1)/2)*g.Voxel }

// Y is the position of a row of voxels. Row 0 has the largest.
func (g Grid) Y(row float64) float64 { return g.CentreY + (float64(g.NY-1)/2-row)*g.Voxel }

// Z is the height of a slice. Slice 0 is the top.
func (g Grid) Z(slice float64) float64 { return g.CentreZ + (float64(g.NZ-1)/2-slice)*g.Voxel }

// Supported gives the columns of a row whose centres lie inside the support.
func (g Grid) Supported(row int) Span {
	y := g.Y(float64(row))
	if math.Abs(y) > g.Support {
		return Span{}
	}
	half := math.Sqrt(g.Support*g.Support-y*y)/g.Voxel + 1e-9
	// outside counts the unsupported columns at one side, given the axis's distance from that side in columns.
	outside := func(axis float64) int { return int(min(max(math.Ceil(axis-half), 0), float64(g.NX))) }
	middle := float64(g.NX-1) / 2
	shift := g.CentreX / g.Voxel
	start := outside(middle - shift)
	return Span{start, max(g.NX-outside(middle+shift), start)}
}

// Box returns the grid of the given slices, rows and columns, which may reach past any side.
func (g Grid) Box(slices, rows, columns Span) Grid {
	g.CentreX = g.X(float64(columns.Start+columns.End-1) / 2)
	g.CentreY = g.Y(float64(rows.Start+rows.End-1) / 2)
	g.NX, g.NY = columns.Len(), rows.Len()
	return g.Slab(slices)
}

// Slab returns the grid of the given slices, which may reach past either end.
func (g Grid) Slab(slices Span) Grid {
	g.CentreZ = g.Z(float64(slices.Start+slices.End-1) / 2)
	g.NZ = slices.Len()
	return g
}
