// Package sparse lays out volumes that hold only a part of each line, so that air takes no room and no work.
package sparse

import "fewview/ct"

// A Layout describes volumes of so many rows, each of so many lines, of some length.
// Each line has a support, outside which the volume is zero, and holds a span around
// that. The held values follow one another, in the order of their rows and lines.
type Layout struct {
	dimensions [3]int
	lines      []line
	// rows has the offset of each row, and then the total.
	rows []int
}

type line struct {
	support, held span
	offset        uint32 // in its row
}

// A span is short, since there may be millions. It can hold [ct.MaxGridSide].
type span struct{ start, end uint16 }

func spanOf(s ct.Span) span {
	if s.Len() == 0 {
		return span{}
	}
	return span{uint16(s.Start), uint16(s.End)}
}

func (s span) wide() ct.Span { return ct.Span{Start: int(s.start), End: int(s.end)} }

// Spans gives a span of each line of each row.
type Spans func(row, line int) ct.Span

// Grain divides the ends of every held span, except at the end of a line. So vectors fit them.
const Grain = 16

// New returns the layout that holds the support and the given spans, rounded out to the [Grain].
func New(dimensions [3]int, support, held Spans) *Layout {
	l := &Layout{dimensions: dimensions, lines: make([]line, 0, dimensions[0]*dimensions[1]), rows: []int{0}}
	whole := ct.Span{End: dimensions[2]}
	for row := range dimensions[0] {
		offset := 0
		for i := range dimensions[1] {
			inside := support(row, i).Intersect(whole)
			kept := held(row, i).Intersect(whole).Cover(inside)
			if kept.Len() > 0 {
				kept = ct.Span{Start: kept.Start / Grain * Grain, End: (kept.End + Grain - 1) / Grain * Grain}.Intersect(whole)
			}
			l.lines = append(l.lines, line{spanOf(inside), spanOf(kept), uint32(offset)})
			offset += kept.Len()
		}
		l.rows = append(l.rows, l.rows[row]+offset)
	}
	return l
}

// Whole returns the layout that holds every voxel, as a plain array does.
func Whole(dimensions [3]int, support Spans) *Layout {
	return New(dimensions, support, func(int, int) ct.Span { return ct.Span{End: dimensions[2]} })
}

// Dimensions are the rows, the lines of a row, and the length of a line.
func (l *Layout) Dimensions() [3]int { return l.dimensions }

// Support is the part of a line that may be other than zero.
func (l *Layout) Support(row, line int) ct.Span {
	return l.lines[row*l.dimensions[1]+line].support.wide()
}

// Held is the part of a line that has values.
func (l *Layout) Held(row, line int) ct.Span { return l.lines[row*l.dimensions[1]+line].held.wide() }

// Offset counts the values before a line. The line may be the one after a row's last, or the first after the last row.
func (l *Layout) Offset(row, line int) int {
	switch line {
	case 0:
		return l.rows[row]
	case l.dimensions[1]:
		return l.rows[row+1]
	}
	return l.rows[row] + int(l.lines[row*l.dimensions[1]+line].offset)
}

// Values gives the place of some rows among all the held values.
func (l *Layout) Values(rows ct.Span) ct.Span {
	return ct.Span{Start: l.rows[rows.Start], End: l.rows[rows.End]}
}
