// Package table reads columns of numbers, as scanners and spreadsheets save them.
package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"fewview/ct"
	"fewview/formats/internal/text"
)

// MaxBytes limits a table's file.
const MaxBytes = 64 << 20

// ErrEmpty says that a file has no rows.
var ErrEmpty = errors.New("it lists no numbers; write a row for each image")

// A Table is rows of equally many cells, under an optional row of headings.
type Table struct {
	Headings []string
	Rows     []Row
}

// Row is one line of a table.
type Row struct {
	Line  int
	Cells []string
}

var decimalComma = regexp.MustCompile(`^[-+−]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?$`)

// Width is the number of columns.
func (t Table) Width() int { return len(t.Rows[0].Cells) }

// Find returns the index of the one column that a heading or a number from 1 names, or −1.
func (t Table) Find(name string) int {
	if n, err := strconv.Atoi(name); err == nil && n >= 1 && n <= t.Width() {
		return n - 1
	}
	return t.FindFunc(func(heading string) bool { return strings.EqualFold(heading, strings.TrimSpace(name)) })
}

// FindFunc returns the index of the one column whose heading matches, or −1.
func (t Table) FindFunc(matches func(heading string) bool) int {
	i := slices.IndexFunc(t.Headings, matches)
	if i < 0 || len(t.Headings) != t.Width() || slices.ContainsFunc(t.Headings[i+1:], matches) {
		return -1
	}
	return i
}

// Numbers reads some columns, which share one decimal mark.
func (t Table) Numbers(columns ...int) ([][]float64, error) {
	var notation text.Notation
	for _, r := range t.Rows {
		for _, column := range columns {
			notation.Observe(r.Cells[column])
		}
	}
	numbers := make([][]float64, len(columns))
	for _, r := range t.Rows {
		for i, column := range columns {
			x, err := notation.Float(r.Cells[column])
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", r.Line, err)
			}
			numbers[i] = append(numbers[i], x)
		}
	}
	return numbers, nil
}

// Parse skips comments and titles. The data start at the first line with a
// number in it, and the line before that has the headings. column is the one that
// will be asked for, if any; without one, a single row is taken for a column.
func Parse(content, column string) (Table, error) { return parse(content, column, 0) }

// ParseBelow takes the first line that matches for the headings, and skips all above it.
// It is [Parse] if none does.
func ParseBelow(content string, headings *regexp.Regexp) (Table, error) {
	for number, line := range text.Lines(content) {
		if headings.MatchString(line) {
			return parse(content, "1", number)
		}
	}
	return Parse(content, "1")
}

// parse takes the headings from the given line, or finds them if that is zero.
func parse(content, column string, headingLine int) (Table, error) {
	var (
		t        Table
		heading  string
		lines    []string
		numbers  []int
		isFiller = func(r rune) bool { return strings.ContainsRune(`,;"`, r) || unicode.IsSpace(r) }
	)
	for number, line := range text.Lines(content) {
		words := strings.FieldsFunc(line, isFiller)
		isComment := line[0] == '#'
		pastHeading := len(lines) > 0 || headingLine > 0 && number > headingLine
		switch {
		case len(words) == 0, number < headingLine, isComment && pastHeading:
		case number == headingLine, !pastHeading && (isComment || !startsData(words)):
			heading = strings.TrimLeft(line, "# ")
		case len(lines) == ct.MaxViews:
			return t, fmt.Errorf("it lists over %d rows; check that it is the right file", ct.MaxViews)
		default:
			lines = append(lines, line)
			numbers = append(numbers, number)
		}
	}
	if len(lines) == 0 {
		return t, ErrEmpty
	}
	separator, err := findSeparator(heading, lines, column)
	if err != nil {
		return t, err
	}
	t.Headings = split(heading, separator)
	for i, line := range lines {
		t.Rows = append(t.Rows, Row{numbers[i], split(line, separator)})
		if got, want := len(t.Rows[i].Cells), len(t.Rows[0].Cells); got != want || got == 0 {
			return t, fmt.Errorf("line %d has %d columns and line %d has %d; give every row the same columns", numbers[i], got, numbers[0], want)
		}
	}
	if width := len(t.Rows[0].Cells); separator != ' ' && width < len(t.Headings) && strings.Count(lines[0], string(separator)) >= len(t.Headings)-1 {
		t.Headings = t.Headings[:width] // the last columns are there, but empty
	} else if width == 1 && heading != "" {
		t.Headings = []string{strings.TrimFunc(heading, isFiller)}
	}
	if only := t.Rows[0]; len(t.Rows) == 1 && column == "" && len(only.Cells) <= ct.MaxViews {
		t.Rows = nil
		for _, cell := range only.Cells {
			t.Rows = append(t.Rows, Row{only.Line, []string{cell}})
		}
	}
	return t, nil
}

// startsData tells a row of data, such as "p1.tif 22.5", from a title, such as "Angles of scan 2".
func startsData(words []string) bool {
	numbers := 0
	for _, word := range words {
		if text.IsNumber(word) {
			numbers++
		}
	}
	return text.IsNumber(words[0]) || 2*numbers >= len(words) || strings.Contains(words[0], ".") && numbers > 0
}

// findSeparator returns what divides the columns: a space stands for any blanks.
func findSeparator(heading string, lines []string, column string) (rune, error) {
	all := strings.Join(lines, "\n")
	switch {
	case strings.Contains(all, ";"):
		return ';', nil
	case strings.Contains(all, "\t") && !strings.Contains(all, ",\t"):
		return '\t', nil
	case !strings.Contains(all, ","):
		return ' ', nil
	}
	wordsPerLine := len(strings.Fields(lines[0]))
	mostCommas, leastCommas := 0, len(all)
	for _, line := range lines {
		commas := strings.Count(line, ",")
		mostCommas, leastCommas = max(mostCommas, commas), min(leastCommas, commas)
	}
	for word := range strings.FieldsSeq(all) {
		if strings.Contains(word, ",") && !decimalComma.MatchString(word) {
			return ',', nil
		}
	}
	// Every comma may be a decimal mark, or may divide two whole numbers.
	switch {
	case strings.Contains(strings.Trim(heading, ","), ",") || wordsPerLine == 1 && column == "2":
		return ',', nil
	case heading != "" || leastCommas < mostCommas || wordsPerLine > 1 && text.IsNumber(strings.Fields(lines[0])[0]):
		return ' ', nil
	}
	return 0, fmt.Errorf("the comma in %s may mark decimals or divide columns; use decimal points, or add a row of headings", text.Quote(lines[len(lines)-1]))
}

// split returns a line's cells, without quotes, padding or empty cells at its end.
func split(line string, separator rune) []string {
	cells := strings.Split(line, string(separator))
	if separator == ' ' {
		cells = strings.Fields(line)
	}
	if strings.Contains(line, `"`) {
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma = separator
		reader.TrimLeadingSpace = true
		if unquoted, err := reader.Read(); err == nil {
			cells = unquoted
		}
	}
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
