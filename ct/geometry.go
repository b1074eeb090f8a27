package ct

import "math"

// Beam is the shape of the X-ray beam.
type Beam string

// The beams. Fan and parallel beams measure each detector row in a level plane
// of its own; with a single row the scan is two-dimensional.
const (
	Cone     Beam = "cone"
	Fan      Beam = "fan"
	Parallel Beam = "parallel"
)

// Limits on a scan, well above real use.
const (
	MaxDetectorSide = 1 << 15 // pixels along a row or a column
	MaxViews        = 1 << 20
)

// Detector is a flat panel that faces the source.
type Detector struct {
	Columns     int     `json:"columns"`
	Rows        int     `json:"rows"`
	ColumnPitch float64 `json:"column_pitch_mm"`
	RowPitch    float64 `json:"row_pitch_mm"`
	// AxisOffset puts the rotation axis on column (Columns−1)/2 + AxisOffset.
	AxisOffset float64 `json:"axis_offset_px"`
	// RowOffset puts the source's plane on row (Rows−1)/2 + RowOffset.
	RowOffset float64 `json:"row_offset_px"`
	// Roll turns the panel in its plane about the point that the two offsets
	// name. A positive roll leans the top of the axis to lower columns.
	Roll float64 `json:"roll_deg"`
}

// Geometry is a circular scan.
type Geometry struct {
	Beam Beam `json:"beam"`
	// The distances from the source. A parallel beam ignores them.
	SourceToAxis     float64   `json:"source_to_axis_mm"`
	SourceToDetector float64   `json:"source_to_detector_mm"`
	Detector         Detector  `json:"detector"`
	Angles           []float64 `json:"angles_deg"`
}

// Validate returns an [InputError] if no scanner could have this geometry.
func (g Geometry) Validate() error {
	d := g.Detector
	switch {
	case g.Beam != Cone && g.Beam != Fan && g.Beam != Parallel:
		return InputErrorf("the beam is %q; use cone, fan or parallel", g.Beam)
	case min(d.Columns, d.Rows) < 1 || max(d.Columns, d.Rows) > MaxDetectorSide:
		return InputErrorf("the detector has %d × %d pixels; each side must be from 1 to %d", d.Columns, d.Rows, MaxDetectorSide)
	case !isLength(d.ColumnPitch) || !isLength(d.RowPitch):
		return InputErrorf("the pixel pitch is %g × %g mm; it must be a positive length", d.ColumnPitch, d.RowPitch)
	case !(math.Abs(d.AxisOffset) <= float64(d.Columns)/2):
		return InputErrorf("the axis offset of %g pixels puts the axis off a detector of %d columns; check its unit", d.AxisOffset, d.Columns)
	case !(math.Abs(d.RowOffset) <= MaxDetectorSide):
		return InputErrorf("the row offset is %g pixels; check its unit", d.RowOffset)
	case !(math.Abs(d.Roll) < 45):
		return InputErrorf("the detector roll is %g°; it must be under 45°", d.Roll)
	case g.Beam != Parallel && !(isLength(g.SourceToAxis) && isLength(g.SourceToDetector) && g.SourceToAxis <= g.SourceToDetector):
		return InputErrorf("the source is %g mm from the axis and %g mm from the detector; the axis must lie between the two", g.SourceToAxis, g.SourceToDetector)
	case len(g.Angles) < 1 || len(g.Angles) > MaxViews:
		return InputErrorf("the scan has %d views; it must have from 1 to %d", len(g.Angles), MaxViews)
	}
	for view, angle := range g.Angles {
		if math.IsNaN(angle) || math.IsInf(angle, 0) {
			return InputErrorf("the angle of view %d is %g; it must be a finite number", view+1, angle)
		}
	}
	return nil
}

func isLength(mm float64) bool { return mm >= 1e-9 && mm <= 1e9 }

// Magnification is the size on the detector of a unit length at the axis.
func (g Geometry) Magnification() float64 {
	if g.Beam == Parallel {
		return 1
	}
	return g.SourceToDetector / g.SourceToAxis
}

// Planar reports whether the scan is two-dimensional. Its one row then
// measures one slice, however thick either is.
func (g Geometry) Planar() bool { return g.Beam != Cone && g.Detector.Rows == 1 }

// SelectViews returns the geometry of the given views alone.
func (g Geometry) SelectViews(views []int) Geometry {
	angles := make([]float64, len(views))
	for i, view := range views {
		angles[i] = g.Angles[view]
	}
	g.Angles = angles
	return g
}

// SelectRows returns the geometry of the given detector rows alone.
func (g Geometry) SelectRows(rows Span) Geometry {
	centre := g.Detector.CentralRow() - float64(rows.Start)
	g.Detector.Rows = rows.Len()
	g.Detector.RowOffset = centre - float64(rows.Len()-1)/2
	return g
}

// AllViews lists the index of every view.
func (g Geometry) AllViews() []int { return EvenlySpaced(len(g.Angles), len(g.Angles)) }

// AllRows spans the detector from top to bottom.
func (g Geometry) AllRows() Span { return Span{0, g.Detector.Rows} }

// AxisColumn is the column that the rotation axis falls on.
func (d Detector) AxisColumn() float64 { return float64(d.Columns-1)/2 + d.AxisOffset }

// CentralRow is the row that the source's plane falls on.
func (d Detector) CentralRow() float64 { return float64(d.Rows-1)/2 + d.RowOffset }

// Bin returns the detector whose pixels are blocks of factor × factor of these,
// counted from the top left. Pixels that fill no block are dropped. A panel of
// fewer rows than factor becomes one row.
func (d Detector) Bin(factor int) Detector {
	across, down := float64(factor), float64(min(factor, d.Rows))
	binned := d
	binned.Columns, binned.Rows = d.Columns/factor, max(d.Rows/factor, 1)
	binned.ColumnPitch, binned.RowPitch = d.ColumnPitch*across, d.RowPitch*down
	binned.AxisOffset = (d.AxisColumn()+0.5)/across - float64(binned.Columns)/2
	binned.RowOffset = (d.CentralRow()+0.5)/down - float64(binned.Rows)/2
	return binned
}

// Position gives the place of a pixel in mm: u across the image of the axis, v up it.
func (d Detector) Position(column, row float64) (u, v float64) {
	sin, cos := sincos(d.Roll)
	right, up := (column-d.AxisColumn())*d.ColumnPitch, (d.CentralRow()-row)*d.RowPitch
	return right*cos + up*sin, up*cos - right*sin
}

// Pixel is the inverse of [Detector.Position].
func (d Detector) Pixel(u, v float64) (column, row float64) {
	sin, cos := sincos(d.Roll)
	return d.AxisColumn() + (u*cos-v*sin)/d.ColumnPitch, d.CentralRow() - (v*cos+u*sin)/d.RowPitch
}

func sincos(degrees float64) (sin, cos float64) { return math.Sincos(degrees * math.Pi / 180) }
