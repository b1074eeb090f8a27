package silhouette

import (
	"math"

	"fewview/ct"
)

// A judge tells the air from the rest, a column of cells at a time.
type judge struct {
	evidence
	cells ct.Grid
	// finest says that it also keeps the cells that too few views show to be air.
	finest  bool
	views   []ct.View
	shadows []shadow
}

// A shadow is where a column of cells falls in one view.
type shadow struct {
	pixels []sample
	// onPanel are the cells that fall on those. Cell k is at the row first + k·step, in fixed point.
	onPanel     ct.Span
	first, step int
}

const fractionBits = 24

func newJudge(e evidence, cells ct.Grid, finest bool) *judge {
	j := &judge{evidence: e, cells: cells, finest: finest}
	for view := range e.geometry.Angles {
		j.views = append(j.views, e.geometry.View(view))
	}
	return j
}

// material gives the span that holds all of a column's cells that are not air.
func (j *judge) material(row, column int) (span ct.Span) {
	j.cast(j.cells.X(float64(column)), j.cells.Y(float64(row)))
	span.End = j.cells.NZ
	for span.Len() > 0 {
		kept := j.keptIn(ct.Span{Start: span.Start, End: min(span.Start+run, span.End)})
		if span.Start = kept.Start; kept.Len() > 0 {
			break
		}
	}
	for span.Len() > 0 {
		from := max(span.End-run, span.Start)
		if kept := j.keptIn(ct.Span{Start: from, End: span.End}); kept.Len() > 0 {
			return ct.Span{Start: span.Start, End: kept.End}
		}
		span.End = from
	}
	return ct.Span{}
}

func (j *judge) cast(x, y float64) {
	d := j.geometry.Detector
	axis, central := d.AxisColumn()+0.5, d.CentralRow()+0.5
	j.shadows = j.shadows[:0]
	for i, view := range j.views {
		across, along := view.Magnifications(x, y)
		column := axis + (x*view.Cos+y*view.Sin)*across/d.ColumnPitch
		if !(column >= 0 && column < float64(d.Columns) && along > 0) {
			continue
		}
		s := shadow{pixels: j.column(i, int(column))}
		s.first = int(math.Ldexp(central-j.cells.Z(0)*along/d.RowPitch, fractionBits))
		s.step = max(int(math.Ldexp(j.cells.Voxel*along/d.RowPitch, fractionBits)), 1)
		s.onPanel = ct.Span{Start: ceilDiv(max(-s.first, 0), s.step), End: ceilDiv(max(d.Rows<<fractionBits-s.first, 0), s.step)}
		j.shadows = append(j.shadows, s)
	}
}

// run is the number of cells that are judged at once.
const run = 96

// keptIn trims the air from both ends of a run. If it is all air, the result starts at the run's end.
func (j *judge) keptIn(cells ct.Span) ct.Span {
	// A mean is material if it is so many standard deviations above the air. There may be 10⁹ cells.
	const deviations, leastAir = 5.5, 0.2
	var sums [run]sample
	var seen [run + 1]int // as differences
	for _, s := range j.shadows {
		part := s.onPanel.Intersect(cells)
		if part.Len() == 0 {
			continue
		}
		seen[part.Start-cells.Start]++
		seen[part.End-cells.Start]--
		s.addTo(sums[part.Start-cells.Start:part.End-cells.Start], part.Start)
	}
	for i := range cells.Len() {
		seen[i+1] += seen[i]
	}
	variance, floor := float32(deviations*deviations*j.noise*j.noise), float32(j.floor)
	return cells.TrimFunc(func(cell int) bool {
		sum := sums[cell-cells.Start]
		air, excess := float32(sum.air())/wholePixel, float32(sum.excess())*excessUnit
		hidden := j.finest && air < leastAir*float32(seen[cell-cells.Start])
		return !hidden && !(excess > floor*air && excess*excess > variance*air)
	})
}

// addTo is not inlined, so that its loop has the registers to itself.
//
//go:noinline
func (s shadow) addTo(sums []sample, firstCell int) {
	pixels, place, step := s.pixels, s.first+firstCell*s.step, s.step
	for i := range sums {
		sums[i] += pixels[place>>fractionBits]
		place += step
	}
}
