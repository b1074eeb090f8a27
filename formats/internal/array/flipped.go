package array

import (
	"io"
	"slices"

	"fewview/ct"
)

// flipped reverses some axes of an array.
type flipped struct {
	stored               Array
	columns, rows, pages bool
}

// Descending reports whether pages are read fastest from the last to the first.
func (f flipped) Descending() bool { return f.pages }

func (f flipped) ReadRows(file *io.SectionReader, dst []float32, page int, rows ct.Span) error {
	if f.pages {
		page = f.stored.Pages - 1 - page
	}
	if f.rows {
		rows = ct.Span{Start: f.stored.Rows - rows.End, End: f.stored.Rows - rows.Start}
	}
	err := f.stored.ReadRows(file, dst, page, rows)
	if f.rows {
		slices.Reverse(dst) // which reverses the columns too
	}
	if f.rows != f.columns {
		for row := range slices.Chunk(dst, f.stored.Columns) {
			slices.Reverse(row)
		}
	}
	return err
}
