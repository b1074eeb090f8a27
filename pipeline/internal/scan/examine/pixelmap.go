package examine

import (
	"fmt"

	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline/internal/scan/load"
)

// A pixelState is what is known of a pixel.
type pixelState uint8

const (
	good pixelState = iota
	// A suspect pixel stands out from its neighbours in every view. So does a
	// wire on the axis, and only the axis can tell the two apart.
	suspect
	bad
	// A feature pixel was a suspect, but shows a feature of the part.
	feature
)

// A pixelMap holds the state of every pixel.
type pixelMap struct {
	width  int
	states []pixelState
}

func newPixelMap(d ct.Detector) pixelMap {
	return pixelMap{d.Columns, make([]pixelState, d.Columns*d.Rows)}
}

func (m pixelMap) height() int { return len(m.states) / m.width }

// A line is a row or a column of the panel, or all its rows end to end.
type line struct{ first, step, length int }

func (l line) pixel(i int) int { return l.first + i*l.step }

func (m pixelMap) row(y int) line { return line{y * m.width, 1, m.width} }

func (m pixelMap) column(x int) line { return line{x, m.width, m.height()} }

func (m pixelMap) all() line { return line{0, 1, len(m.states)} }

// mark marks some pixels of a line, unless worse is known of them.
func (m pixelMap) mark(l line, span ct.Span, state pixelState) {
	for i := span.Start; i < span.End; i++ {
		m.states[l.pixel(i)] = max(m.states[l.pixel(i)], state)
	}
}

func (m pixelMap) countBad(l line) (n int) {
	for i := range l.length {
		if m.states[l.pixel(i)] == bad {
			n++
		}
	}
	return n
}

func (m pixelMap) cropped(cut margins) pixelMap {
	if m.states == nil {
		return m
	}
	kept := pixelMap{width: m.width - cut.left - cut.right}
	for y := cut.top; y < m.height()-cut.bottom; y++ {
		kept.states = append(kept.states, m.states[y*m.width+cut.left:][:kept.width]...)
	}
	return kept
}

// readBadPixels reads the user's map, and crops and turns it as the images are.
func readBadPixels(path string, stored *ct.Scan, o orientation) (m pixelMap, err error) {
	file, err := formats.OpenVolume(path)
	if err != nil {
		return m, ct.InputErrorf("scan.bad_pixels: %w", err)
	}
	defer file.Close()
	g := file.Grid()
	d := stored.Geometry.Detector
	if g.NX != d.Columns || g.NY != d.Rows || g.NZ != 1 {
		return m, ct.InputErrorf("scan.bad_pixels: %s holds %d × %d × %d values; give one image of %d × %d pixels, as the views are stored",
			path, g.NX, g.NY, g.NZ, d.Columns, d.Rows)
	}
	marks, err := file.ReadSlices(ct.Span{End: 1})
	if err != nil {
		return m, ct.InputErrorf("scan.bad_pixels: %w", err)
	}
	scan, err := o.apply(ct.NewScan(stored.Name, &ct.Projections{Geometry: stored.Geometry.SelectViews([]int{0}), Data: marks.Data}))
	if err != nil {
		return m, err
	}
	m = newPixelMap(scan.Geometry.Detector)
	values := make([]float32, len(m.states))
	if err := scan.Images.ReadImage(values, 0, scan.Geometry.AllRows()); err != nil {
		return m, err
	}
	for pixel, value := range values {
		if value != 0 {
			m.states[pixel] = bad
		}
	}
	if 2*m.countBad(m.all()) > len(values) {
		return m, ct.InputErrorf("scan.bad_pixels: %s marks most of the panel as bad; make good pixels 0, and bad ones anything else", path)
	}
	return m, nil
}

// finding describes the bad pixels, of which given were named by the user.
func (m pixelMap) finding(given int) (f ct.Finding, found bool) {
	var rows, columns []int
	f = ct.Finding{Fault: ct.FaultBadPixels, Outcome: ct.Mended}
	for y := range m.height() {
		count := m.countBad(m.row(y))
		f.Count += count
		if count == m.width {
			rows = append(rows, y)
		}
	}
	if f.Count == 0 {
		return f, false
	}
	for x := range m.width {
		if m.states[x] == bad && m.countBad(m.column(x)) == m.height() {
			columns = append(columns, x)
		}
	}
	f.Message = fmt.Sprintf("repaired %s of the panel from their neighbours, because they are stuck, dead or hot", load.Counted(f.Count, "pixel"))
	if given > 0 {
		f.Message += fmt.Sprintf(" (scan.bad_pixels names %d)", given)
	}
	if len(rows) > 0 {
		f.Message += "; all of " + listed("row", rows)
	}
	if len(columns) > 0 {
		f.Message += "; all of " + listed("column", columns)
	}
	if len(rows)+len(columns) > 0 {
		f.Message += ", counted from 0"
	}
	return f, true
}
