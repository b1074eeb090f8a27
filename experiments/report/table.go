package report

import (
	"encoding/csv"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"fewview/config"
	"fewview/formats/atomicfile"
)

// Table compares the variants of an experiment. Its first column names them.
type Table struct {
	Columns []Column
	Rows    []Row
}

// Column is a heading of a [Table].
type Column struct {
	Name string
	// Bytes shows the column's numbers as sizes, such as 1.5GiB. CSV keeps them in bytes.
	Bytes bool
	// Chart asks for a bar chart of the column.
	Chart bool
}

// Row is one variant.
type Row struct {
	// Cells may stop short of the last column.
	Cells []Cell
	// Search, if any, is drawn with the searches of the other rows.
	Search []Evaluation
}

// Cell is text or a number. Its zero value is blank.
type Cell struct {
	text     string
	number   float64
	isNumber bool
}

// Text returns a cell of text.
func Text(text string) Cell { return Cell{text: text} }

// Number returns a cell that holds a number.
func Number(x float64) Cell { return Cell{number: x, isNumber: true} }

func (r Row) cell(column int) Cell {
	if column < len(r.Cells) {
		return r.Cells[column]
	}
	return Cell{}
}

// show writes a cell for people.
func (c Column) show(cell Cell) string {
	switch {
	case !cell.isNumber:
		return cell.text
	case c.Bytes && finite(cell.number):
		return config.Bytes(cell.number).String()
	}
	return formatNumber(cell.number)
}

func (r Row) name() string { return Column{}.show(r.cell(0)) }

// lines returns the heading and then every row, with each cell as write gives it.
func (t Table) lines(write func(Column, Cell) string) [][]string {
	lines := make([][]string, 1+len(t.Rows))
	for i, column := range t.Columns {
		lines[0] = append(lines[0], write(column, Text(column.Name)))
		for j, row := range t.Rows {
			lines[1+j] = append(lines[1+j], write(column, row.cell(i)))
		}
	}
	return lines
}

// numeric says of each column whether it holds a number, and so aligns right.
func (t Table) numeric() []bool {
	numeric := make([]bool, len(t.Columns))
	for i := range numeric {
		numeric[i] = slices.ContainsFunc(t.Rows, func(row Row) bool { return row.cell(i).isNumber })
	}
	return numeric
}

// Text lays the table out for a terminal.
func (t Table) Text() string {
	lines := t.lines(func(column Column, cell Cell) string { return printable(column.show(cell)) })
	for i, numeric := range t.numeric() {
		width := 0
		for _, line := range lines {
			width = max(width, utf8.RuneCountInString(line[i]))
		}
		for _, line := range lines {
			if padding := strings.Repeat(" ", width-utf8.RuneCountInString(line[i])); numeric {
				line[i] = padding + line[i]
			} else {
				line[i] += padding
			}
		}
	}
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(strings.TrimRight(strings.Join(line, "  "), " ") + "\n")
	}
	return text.String()
}

// formulaStart matches where a spreadsheet might start a formula: at the start
// of a cell, or after what it takes for a separator in some languages.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([ "]*[-=+@＝＋－＠])`)

// WriteCSV writes the table with its numbers in full. Text that a spreadsheet
// would run as a formula is given a leading apostrophe.
func WriteCSV(path string, t Table) error {
	lines := t.lines(func(_ Column, cell Cell) string {
		switch {
		case !cell.isNumber:
			return formulaStart.ReplaceAllString(cell.text, "$1'$2")
		case !finite(cell.number):
			return ""
		case cell.number == float64(int64(cell.number)):
			return strconv.FormatInt(int64(cell.number), 10)
		}
		return strconv.FormatFloat(cell.number, 'g', -1, 64)
	})
	return atomicfile.Write(path, func(w io.Writer) error { return csv.NewWriter(w).WriteAll(lines) })
}

// A barChart is one column of a table.
type barChart struct {
	Title string
	Bars  []bar
}

type bar struct {
	Name, Label string
	// Share is the magnitude, as a percentage of the chart's largest.
	Share float64
}

// barCharts charts the chosen columns. A row with no number keeps its place.
func (t Table) barCharts() []barChart {
	var charts []barChart
	for i, numeric := range t.numeric() {
		column := t.Columns[i]
		if !column.Chart || !numeric {
			continue
		}
		chart := barChart{Title: column.Name}
		longest := 0.0
		for _, row := range t.Rows {
			b := bar{Name: row.name(), Label: undefined}
			if cell := row.cell(i); cell.isNumber && finite(cell.number) {
				b.Label = column.show(cell)
				b.Share = math.Abs(cell.number)
			}
			chart.Bars = append(chart.Bars, b)
			longest = max(longest, b.Share)
		}
		for j := 0; j < len(chart.Bars) && longest > 0; j++ {
			chart.Bars[j].Share *= 100 / longest
		}
		charts = append(charts, chart)
	}
	return charts
}
