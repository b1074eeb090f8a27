package examine

import (
	"fmt"

	"fewview/config"
	"fewview/ct"
)

// margins are pixels to cut from the sides of an image.
type margins struct{ left, right, top, bottom int }

// An orientation takes stored images to upright ones: a crop, then clockwise
// quarter turns, then a flip.
type orientation struct {
	crop     margins
	quarters int
	flip     config.Flip
}

func orientationOf(c config.Scan) (orientation, error) {
	turn := c.TurnDeg.Or(0)
	if turn%90 != 0 {
		return orientation{}, ct.InputErrorf("scan.turn_deg is %d; give a multiple of 90, and use scan.roll_deg for a small tilt", turn)
	}
	o := orientation{quarters: (turn/90 + 4) % 4, flip: c.Flip}
	switch len(c.Crop) {
	case 0:
	case 4:
		o.crop = margins{c.Crop[0], c.Crop[1], c.Crop[2], c.Crop[3]}
	default:
		return o, ct.InputErrorf("scan.crop is %v; give four numbers, the pixels to cut from the left, right, top and bottom", c.Crop)
	}
	return o, nil
}

// apply returns the scan with upright images. The stated offsets and roll are
// taken to describe those, before the crop.
func (o orientation) apply(stored *ct.Scan) (*ct.Scan, error) {
	d, m := stored.Geometry.Detector, o.crop
	if m.left+m.right >= d.Columns || m.top+m.bottom >= d.Rows {
		return nil, ct.InputErrorf("scan.crop [%d, %d, %d, %d] leaves nothing of the %d columns and %d rows of %s; it gives the pixels to cut, not those to keep",
			m.left, m.right, m.top, m.bottom, d.Columns, d.Rows, stored.Name)
	}
	if o.quarters%2 == 1 && d.Rows == 1 {
		return nil, ct.InputErrorf("scan.turn_deg: the images of %s have one row and cannot be turned; save the sinogram with a row for each view", stored.Name)
	}
	scan := *stored
	if o.quarters != 0 || o.flip == config.FlipLeftRight || o.flip == config.FlipTopBottom {
		scan.Images = turnedImages{stored.Images, d.Columns, d.Rows, o}
	}
	for range o.quarters {
		d.Columns, d.Rows, d.ColumnPitch, d.RowPitch = d.Rows, d.Columns, d.RowPitch, d.ColumnPitch
		m = margins{left: m.bottom, right: m.top, top: m.left, bottom: m.right}
	}
	if o.flip == config.FlipLeftRight {
		m.left, m.right = m.right, m.left
	}
	if o.flip == config.FlipTopBottom {
		m.top, m.bottom = m.bottom, m.top
	}
	scan.Geometry.Detector = d
	upright := cropped(&scan, m)
	if err := upright.Geometry.Validate(); err != nil {
		return nil, fmt.Errorf("%s, after scan.crop and scan.turn_deg: %w", scan.Name, err)
	}
	return upright, nil
}

// cropped cuts margins from a scan's images, and leaves the axis on its pixel.
func cropped(whole *ct.Scan, m margins) *ct.Scan {
	if m == (margins{}) {
		return whole
	}
	scan := *whole
	d := &scan.Geometry.Detector
	scan.Images = croppedImages{whole.Images, d.Columns, m}
	d.Columns -= m.left + m.right
	d.Rows -= m.top + m.bottom
	d.AxisOffset += m.axisShift()
	d.RowOffset += float64(m.bottom-m.top) / 2
	return &scan
}

// axisShift is what cutting the margins adds to the axis offset.
func (m margins) axisShift() float64 { return float64(m.right-m.left) / 2 }

type croppedImages struct {
	whole   ct.ImageReader
	columns int // of the whole
	cut     margins
}

// ReadImage implements [ct.ImageReader].
func (c croppedImages) ReadImage(dst []float32, view int, rows ct.Span) error {
	whole := make([]float32, rows.Len()*c.columns)
	if err := c.whole.ReadImage(whole, view, ct.Span{Start: rows.Start + c.cut.top, End: rows.End + c.cut.top}); err != nil {
		return err
	}
	width := c.columns - c.cut.left - c.cut.right
	for row := range rows.Len() {
		copy(dst[row*width:][:width], whole[row*c.columns+c.cut.left:])
	}
	return nil
}

type turnedImages struct {
	stored        ct.ImageReader
	columns, rows int // as stored
	orientation
}

// size is that of the turned image.
func (t turnedImages) size() (columns, rows int) {
	if t.quarters%2 == 1 {
		return t.rows, t.columns
	}
	return t.columns, t.rows
}

// source gives the stored pixel that a turned one shows.
func (t turnedImages) source(column, row int) (storedColumn, storedRow int) {
	columns, rows := t.size()
	if t.flip == config.FlipLeftRight {
		column = columns - 1 - column
	}
	if t.flip == config.FlipTopBottom {
		row = rows - 1 - row
	}
	for range t.quarters {
		column, row = row, columns-1-column
		columns, rows = rows, columns
	}
	return column, row
}

// ReadImage implements [ct.ImageReader].
func (t turnedImages) ReadImage(dst []float32, view int, rows ct.Span) error {
	if rows.Len() == 0 {
		return nil
	}
	width, _ := t.size()
	_, first := t.source(0, rows.Start)
	_, last := t.source(width-1, rows.End-1)
	needed := ct.Span{Start: min(first, last), End: max(first, last) + 1}
	stored := make([]float32, needed.Len()*t.columns)
	if err := t.stored.ReadImage(stored, view, needed); err != nil {
		return err
	}
	index := func(column, row int) int {
		x, y := t.source(column, row)
		return (y-needed.Start)*t.columns + x
	}
	for row := rows.Start; row < rows.End; row++ {
		start := index(0, row)
		step := index(1, row) - index(0, row)
		for column := range width {
			dst[(row-rows.Start)*width+column] = stored[start+column*step]
		}
	}
	return nil
}
