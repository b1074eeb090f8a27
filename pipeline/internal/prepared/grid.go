package prepared

import (
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/load"
)

func centred(within ct.Span, count int) ct.Span {
	start := within.Start + (within.Len()-count)/2
	return ct.Span{Start: start, End: start + count}
}

// Pixel is the pitch of a binned pixel, scaled to the axis.
func (s *Scan) Pixel() float64 {
	return s.Geometry.Detector.ColumnPitch / s.Geometry.Magnification()
}

// Grid is the grid of the slices that were asked for.
func (s *Scan) Grid() ct.Grid { return s.Full.Slab(s.Wanted) }

func (s *Scan) fullGrid() ct.Grid {
	d := s.Geometry.Detector
	pixels := float64(d.Columns)
	if s.Raw.Size > 0 {
		pixels = float64(s.Raw.Size) / float64(s.config.Scan.Bin)
	} else if offset := math.Abs(d.AxisOffset); offset > pixels/8 && load.ArcOf(s.Geometry.Angles, 360).Closed {
		pixels += 2 * math.Round(offset) // a panel moved aside to see a wider part
	}
	size := s.config.Grid.Size.Or(max(int(pixels), 1))
	grid := ct.NewGrid(size, 1, s.Pixel()*pixels/float64(size))
	if !s.Geometry.Planar() {
		rowsPerVoxel := grid.Voxel * s.Geometry.Magnification() / d.RowPitch
		grid.NZ = max(int(math.Round(float64(d.Rows)/rowsPerVoxel)), 1)
		// In whole voxels, so that a small offset leaves the volume centred.
		grid.CentreZ = math.Trunc(d.RowOffset/rowsPerVoxel) * grid.Voxel
	}
	if s.config.Grid.Support == config.SupportBox {
		grid.Support *= math.Sqrt2
	}
	return grid
}
