package stack

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"fewview/ct"
	"fewview/formats/internal/text"
)

// A table is rows of cells under an optional row of headings.
type table struct {
	headings []string
	rows     []row
}

type row struct {
	line  int
	cells []string
}

var (
	angleHeading = regexp.MustCompile(`(?i)angle|theta|deg|°|(^|[^a-z])rad(ians?)?($|[^a-z])`)
	inRadians    = regexp.MustCompile(`(?i)(^|[^a-z])rad(ians?)?($|[^a-z])`)
	inDegrees    = regexp.MustCompile(`(?i)(^|[^a-z])deg(rees?)?($|[^a-z])|°`)
	decimalComma = regexp.MustCompile(`^[-+−]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?$`)
)

// parseFile reads the angles from one column of a table, or from its only row.
func (a Angles) parseFile(content string) ([]float64, error) {
	t, err := parseTable(content, a.Column)
	if err != nil {
		return nil, err
	}
	column, err := t.find(a.Column)
	if err != nil {
		return nil, err
	}
	if len(t.headings) == len(t.rows[0].cells) {
		if heading := t.headings[column]; a.Radians && inDegrees.MatchString(heading) || !a.Radians && inRadians.MatchString(heading) {
			return nil, fmt.Errorf("the heading %s names another unit than angles.unit; make them agree", text.Quote(heading))
		}
	}
	var notation text.Notation
	for _, r := range t.rows {
		notation.Observe(r.cells[column])
	}
	angles := make([]float64, len(t.rows))
	for i, r := range t.rows {
		if angles[i], err = notation.Float(r.cells[column]); err != nil {
			return nil, fmt.Errorf("line %d: %w", r.line, err)
		}
	}
	return angles, nil
}

// find returns the index of the column that the user named, or of the only one that can be meant.
func (t table) find(name string) (int, error) {
	width := len(t.rows[0].cells)
	if n, err := strconv.Atoi(name); err == nil && n >= 1 && n <= width {
		return n - 1, nil
	}
	if name == "" && width == 1 {
		return 0, nil
	}
	var found []int
	for i, heading := range t.headings {
		if name == "" && angleHeading.MatchString(heading) || name != "" && strings.EqualFold(heading, strings.TrimSpace(name)) {
			found = append(found, i)
		}
	}
	if len(found) == 1 && len(t.headings) == width {
		return found[0], nil
	}
	return 0, fmt.Errorf("it has %d columns, headed %s; set angles.column to the heading of the angles, or to their column's number from 1", width, text.Quote(strings.Join(t.headings, ", ")))
}

// parseTable skips comments and titles. The data start at the first line with a
// number in it, and the line before that has the headings.
func parseTable(content, column string) (table, error) {
	var (
		t        table
		heading  string
		lines    []string
		numbers  []int
		isFiller = func(r rune) bool { return strings.ContainsRune(`,;"`, r) || unicode.IsSpace(r) }
	)
	for number, line := range text.Lines(content) {
		words := strings.FieldsFunc(line, isFiller)
		switch {
		case len(words) == 0, line[0] == '#' && len(lines) > 0:
		case len(lines) == 0 && (line[0] == '#' || !startsData(words)):
			heading = strings.TrimLeft(line, "# ")
		case len(lines) == ct.MaxViews:
			return t, fmt.Errorf("it lists over %d angles; check that it is the right file", ct.MaxViews)
		default:
			lines, numbers = append(lines, line), append(numbers, number)
		}
	}
	if len(lines) == 0 {
		return t, errors.New("it lists no angles; write one number on each line")
	}
	separator, err := findSeparator(heading, lines, column)
	if err != nil {
		return t, err
	}
	t.headings = split(heading, separator)
	for i, line := range lines {
		t.rows = append(t.rows, row{numbers[i], split(line, separator)})
		if got, want := len(t.rows[i].cells), len(t.rows[0].cells); got != want || got == 0 {
			return t, fmt.Errorf("line %d has %d columns and line %d has %d; give every row the same columns", numbers[i], got, numbers[0], want)
		}
	}
	if width := len(t.rows[0].cells); separator != ' ' && width < len(t.headings) && strings.Count(lines[0], string(separator)) >= len(t.headings)-1 {
		t.headings = t.headings[:width] // the last columns are there, but empty
	} else if width == 1 && heading != "" {
		t.headings = []string{strings.TrimFunc(heading, isFiller)}
	}
	if only := t.rows[0]; len(t.rows) == 1 && column == "" && len(only.cells) <= ct.MaxViews {
		t.rows = nil
		for _, cell := range only.cells {
			t.rows = append(t.rows, row{only.line, []string{cell}})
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
	wordsPerLine, mostCommas, leastCommas := len(strings.Fields(lines[0])), 0, len(all)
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
		reader.Comma, reader.TrimLeadingSpace = separator, true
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
