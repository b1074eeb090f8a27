package stack

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"

	"fewview/ct"
	"fewview/formats/internal/input"
	"fewview/formats/internal/table"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

// Shifts is a table of how far to move each view, in pixels.
type Shifts struct {
	// File is a text or CSV file with a row for each image.
	File string
	// Horizontal and Vertical pick the columns of moves towards higher columns and
	// higher rows, by heading or by number from 1. With only one of them, views
	// move only that way. With neither, headings such as x and y pick them, or the
	// table has just those two columns, perhaps after the image's number.
	Horizontal, Vertical string
	// Reverse negates every shift.
	Reverse bool
}

var (
	horizontalHeading = regexp.MustCompile(`(?i)(^|[^a-z])(d?x|d?u|col(umn)?s?|horizontal)(shifts?)?($|[^a-z])`)
	verticalHeading   = regexp.MustCompile(`(?i)(^|[^a-z])(d?y|d?v|rows?|vertical)(shifts?)?($|[^a-z])`)
)

func (s Shifts) apply(scan *ct.Scan) error {
	if s == (Shifts{}) {
		return nil
	}
	if s.File == "" {
		return ct.InputErrorf("the shifts section names no table; give shifts.file")
	}
	shifts, err := text.Parse(s.File, table.MaxBytes, s.parseFile)
	if err != nil {
		return err
	}
	if n := len(scan.Geometry.Angles); len(shifts) != n {
		return ct.InputErrorf("%s has %d shifts, but there are %d images; give shifts.file a row for each", s.File, len(shifts), n)
	}
	scan.Files = append(scan.Files, s.File)
	var most views.Shift
	for _, shift := range shifts {
		most.Columns = max(most.Columns, math.Abs(shift.Columns))
		most.Rows = max(most.Rows, math.Abs(shift.Rows))
	}
	views.Notef(scan, "the views are moved by up to %.3g columns and %.3g rows, as %s says", most.Columns, most.Rows, filepath.Base(s.File))
	scan.Images, err = views.Shifted(scan.Images, scan.Geometry.Detector, shifts)
	return input.Fault(s.File, err)
}

func (s Shifts) parseFile(content string) ([]views.Shift, error) {
	t, err := table.Parse(content, "1")
	if err != nil {
		return nil, err
	}
	horizontal, vertical, ok := s.columns(t)
	if !ok {
		return nil, fmt.Errorf("%s; set shifts.horizontal and shifts.vertical to the headings of the shifts, or to their columns' numbers from 1", outline(t))
	}
	// An absent column is read as the other, and then counts for nothing.
	read := func(column, other int) (int, float64) {
		switch {
		case column < 0:
			return other, 0
		case s.Reverse:
			return column, -1
		}
		return column, 1
	}
	first, across := read(horizontal, vertical)
	second, down := read(vertical, horizontal)
	numbers, err := t.Numbers(first, second)
	if err != nil {
		return nil, err
	}
	shifts := make([]views.Shift, len(t.Rows))
	for i := range shifts {
		shifts[i] = views.Shift{Columns: across * numbers[0][i], Rows: down * numbers[1][i]}
	}
	return shifts, nil
}

// columns gives the index of each column of shifts, or −1 for one that is absent.
func (s Shifts) columns(t table.Table) (horizontal, vertical int, ok bool) {
	if s.Horizontal != "" || s.Vertical != "" {
		find := func(name string) int {
			if name == "" {
				return -1
			}
			return t.Find(name)
		}
		horizontal, vertical = find(s.Horizontal), find(s.Vertical)
		return horizontal, vertical, (horizontal < 0) == (s.Horizontal == "") && (vertical < 0) == (s.Vertical == "")
	}
	horizontal, vertical = t.FindFunc(horizontalHeading.MatchString), t.FindFunc(verticalHeading.MatchString)
	if horizontal >= 0 && vertical >= 0 && horizontal != vertical {
		return horizontal, vertical, true
	}
	first := 0
	if countsRows(t) {
		first = 1
	}
	if t.Width()-first == 1 && (horizontal == first) != (vertical == first) {
		return horizontal, vertical, min(horizontal, vertical) < 0
	}
	return first, first + 1, t.Width()-first == 2 && horizontal < 0 && vertical < 0
}

// countsRows reports whether the first column numbers the images, from 0 or from 1.
func countsRows(t table.Table) bool {
	numbers, err := t.Numbers(0)
	if err != nil || numbers[0][0] != 0 && numbers[0][0] != 1 {
		return false
	}
	for i, x := range numbers[0] {
		if x != numbers[0][0]+float64(i) {
			return false
		}
	}
	return true
}
