package nrrd

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/text"
)

// place sets the array's voxel size and height, and turns it to run as a [ct.Volume].
func (h fields) place(a *array.Array) error {
	if h["spacedirections"] == "" {
		scale, err := h.unit("units")
		if s := h.numbers("spacings"); len(s) >= 2 && !math.IsNaN(s[0]) {
			a.SetSpacing(s[0]*scale, s[1]*scale, s[len(s)-1]*scale)
		}
		return err
	}
	scale, err := h.unit("spaceunits")
	if err != nil {
		return err
	}
	steps, err := h.steps()
	if err != nil {
		return err
	}
	origin, signs := append(h.numbers("spaceorigin"), 0, 0, 0)[:3], h.signs()
	var centre [3]float64
	for i, side := range []int{a.Columns, a.Rows, a.Pages} {
		steps[i] *= signs[i] * scale
		centre[i] = origin[i]*signs[i]*scale + steps[i]*float64(side-1)/2
	}
	a.SetSpacing(math.Abs(steps[0]), math.Abs(steps[1]), math.Abs(steps[2]))
	if !slices.Equal(origin, []float64{0, 0, 0}) { // what tools write when they know no origin
		a.SetCentre(centre[0], centre[1], centre[2])
	}
	a.Reader = flipped{*a, steps[0] < 0, steps[1] > 0, steps[2] > 0}
	return nil
}

// steps gives how far one sample along each axis moves in x, y and z.
func (h fields) steps() (steps [3]float64, err error) {
	d := h.numbers("spacedirections")
	if len(d) == 4 {
		d = []float64{d[0], d[1], 0, d[2], d[3], 0, 0, 0, d[0]}
	}
	for i := range steps {
		if len(d) != 9 || !(math.Hypot(d[3*i+(i+1)%3], d[3*i+(i+2)%3]) < 1e-6*math.Abs(d[4*i])) {
			return steps, fmt.Errorf("its space directions %s do not run along x, y and z in turn; resample it so that they do", text.Quote(h["spacedirections"]))
		}
		steps[i] = d[4*i]
	}
	return steps, nil
}

// signs turns the file's space into the one that [Header] writes.
func (h fields) signs() [3]float64 {
	switch h["space"] {
	case "right-anterior-superior", "ras":
		return [3]float64{-1, -1, 1}
	case "left-anterior-superior", "las", "3d-left-handed":
		return [3]float64{1, -1, 1}
	}
	return [3]float64{1, 1, 1}
}

// unit gives the length in mm of the one unit in a field. No unit means mm.
func (h fields) unit(name string) (float64, error) {
	units := slices.Compact(strings.Fields(strings.ReplaceAll(h[name], `"`, " ")))
	if len(units) == 0 {
		return 1, nil
	}
	if mm := text.Millimetres(units[0]); mm > 0 && len(units) == 1 {
		return mm, nil
	}
	return 0, fmt.Errorf("its units are %s; use mm for every axis", text.Quote(h[name]))
}

// numbers lists the numbers in a field's vectors, with NaN for any other word.
func (h fields) numbers(name string) []float64 {
	var numbers []float64
	for word := range strings.FieldsFuncSeq(h[name], func(r rune) bool { return strings.ContainsRune("(), \t", r) }) {
		x, err := strconv.ParseFloat(word, 64)
		if err != nil {
			x = math.NaN()
		}
		numbers = append(numbers, x)
	}
	return numbers
}

// flipped reverses some axes of an array.
type flipped struct {
	stored               array.Array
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
