package prepared

import (
	"fmt"
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

func centred(within ct.Span, count int) ct.Span {
	start := within.Start + (within.Len()-count)/2
	return ct.Span{Start: start, End: start + count}
}

// Pixel is the pitch of a binned pixel, scaled to the axis.
func (s *Scan) Pixel() float64 {
	return s.Geometry.Detector.ColumnPitch / s.Geometry.Magnification()
}

// layout is where in the full grid the work lies.
type layout struct {
	// rows and columns are those that were asked for.
	rows, columns ct.Span
	// material, unless nil, holds all that is not air in x and y, and materialSlices in z.
	material       *ct.Grid
	materialSlices ct.Span
	// airSought says that FindAir has run.
	airSought bool
}

// Grid is the grid of the voxels that were asked for.
func (s *Scan) Grid() ct.Grid { return s.wantedBox(s.Wanted) }

func (s *Scan) wantedBox(slices ct.Span) ct.Grid {
	return s.Full.Box(slices, s.layout.rows, s.layout.columns)
}

// chooseGrid sets the full grid, and the part of it that was asked for.
func (s *Scan) chooseGrid() error {
	s.Full = s.fullGrid()
	if err := s.Full.Validate(); err != nil {
		return ct.InputErrorf("%s: %w; change --size or --bin", s.Raw.Name, err)
	}
	s.Wanted = ct.Span{End: s.Full.NZ}
	s.layout.rows = ct.Span{End: s.Full.NY}
	s.layout.columns = ct.Span{End: s.Full.NX}
	if err := s.keepRegion(s.config.Grid.Region); err != nil {
		return err
	}
	count := s.config.Grid.Slices.Or(s.Wanted.Len())
	if count > s.Wanted.Len() {
		s.warnings = append(s.warnings, fmt.Sprintf("%d slices were asked for (--slices), but the scan covers only %d", count, s.Wanted.Len()))
		count = s.Wanted.Len()
	}
	s.Wanted = centred(s.Wanted, count)
	return nil
}

// keepRegion keeps the voxels whose centres lie in a box.
func (s *Scan) keepRegion(box config.Box) error {
	if box == (config.Box{}) {
		return nil
	}
	g := s.Full
	keep := func(span ct.Span, position func(float64) float64, from, to float64) ct.Span {
		return span.TrimFunc(func(i int) bool { return position(float64(i)) < from || position(float64(i)) > to })
	}
	s.layout.columns = keep(s.layout.columns, g.X, box[0], box[1])
	s.layout.rows = keep(s.layout.rows, g.Y, box[2], box[3])
	s.Wanted = keep(s.Wanted, g.Z, box[4], box[5])
	if min(s.layout.columns.Len(), s.layout.rows.Len(), s.Wanted.Len()) == 0 {
		return ct.InputErrorf("grid.region holds no voxel of %s, whose x and y run from %.4g to %.4g mm, and z from %.4g to %.4g mm; give x, y and z ranges within those",
			s.Raw.Name, g.X(0), g.Y(0), g.Z(float64(g.NZ-1)), g.Z(0))
	}
	return nil
}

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
