// Package window lays out a scan's grid, and the padded window that each slab of it is solved in.
package window

import (
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/scan/silhouette"
)

// A Layout says where a scan's voxels lie, and which of them a solve needs.
type Layout struct {
	// Geometry is that of the views kept, binned and with no roll.
	Geometry ct.Geometry
	// Full covers the whole panel, and Wanted is the slices of it that were asked for.
	Full   ct.Grid
	Wanted ct.Span
	// Extent is zero until the scan has been surveyed.
	Extent load.Extent

	// Hull, unless nil, is the part of the windows' grids that may hold material.
	Hull *silhouette.Hull

	asked config.Grid
	// rows and columns are those that were asked for.
	rows, columns ct.Span
	// material, unless nil, holds all that is not air in x and y, and materialSlices in z.
	material       *ct.Grid
	materialSlices ct.Span
}

// NewLayout lays out the grid that a configuration asks for, given the geometry of a scan's binned views.
func NewLayout(raw *ct.Scan, g ct.Geometry, bin int, asked config.Grid) (Layout, error) {
	l := Layout{Geometry: g, asked: asked}
	l.Full = fullGrid(l, float64(raw.Size)/float64(bin))
	if err := l.Full.Validate(); err != nil {
		return l, ct.InputErrorf("%s: %w; change --size or --bin", raw.Name, err)
	}
	full := l.Full
	keep := func(count int, position func(float64) float64, from, to float64) ct.Span {
		return ct.Span{End: count}.TrimFunc(func(i int) bool {
			return asked.Region != config.Box{} && (position(float64(i)) < from || position(float64(i)) > to)
		})
	}
	l.columns = keep(full.NX, full.X, asked.Region[0], asked.Region[1])
	l.rows = keep(full.NY, full.Y, asked.Region[2], asked.Region[3])
	l.Wanted = keep(full.NZ, full.Z, asked.Region[4], asked.Region[5])
	if min(l.columns.Len(), l.rows.Len(), l.Wanted.Len()) == 0 {
		return l, ct.InputErrorf("grid.region holds no voxel of %s, whose x and y run from %.4g to %.4g mm, and z from %.4g to %.4g mm; give x, y and z ranges within those",
			raw.Name, full.X(0), full.Y(0), full.Z(float64(full.NZ-1)), full.Z(0))
	}
	l.Wanted = centred(l.Wanted, min(asked.Slices.Or(full.NZ), l.Wanted.Len()))
	return l, nil
}

func centred(within ct.Span, count int) ct.Span {
	start := within.Start + (within.Len()-count)/2
	return ct.Span{Start: start, End: start + count}
}

// Pixel is the pitch of a binned pixel, scaled to the axis.
func (l Layout) Pixel() float64 {
	return l.Geometry.Detector.ColumnPitch / l.Geometry.Magnification()
}

// Grid is the grid of the voxels that were asked for.
func (l Layout) Grid() ct.Grid { return l.Full.Box(l.Wanted, l.rows, l.columns) }

// Dimensions is 2 for a scan of one slice, and otherwise 3.
func Dimensions(g ct.Geometry) int {
	if g.Planar() {
		return 2
	}
	return 3
}

// fullGrid takes the width in binned pixels that the header states, or zero.
func fullGrid(l Layout, stated float64) ct.Grid {
	d := l.Geometry.Detector
	pixels := float64(d.Columns)
	if stated > 0 {
		pixels = stated
	} else if offset := math.Abs(d.AxisOffset); offset > pixels/8 && load.ArcOf(l.Geometry.Angles, 360).Closed {
		pixels += 2 * math.Round(offset) // a panel moved aside to see a wider part
	}
	size := l.asked.Size.Or(max(int(pixels), 1))
	grid := ct.NewGrid(size, 1, l.Pixel()*pixels/float64(size))
	if !l.Geometry.Planar() {
		rowsPerVoxel := grid.Voxel * l.Geometry.Magnification() / d.RowPitch
		grid.NZ = max(int(math.Round(float64(d.Rows)/rowsPerVoxel)), 1)
		// In whole voxels, so that a small offset leaves the volume centred.
		grid.CentreZ = math.Trunc(d.RowOffset/rowsPerVoxel) * grid.Voxel
	}
	if l.asked.Support == config.SupportBox {
		grid.Support *= math.Sqrt2
	}
	return grid
}
