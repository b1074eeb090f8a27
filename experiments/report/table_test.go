package report

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"fewview/internal/testdata/check"
)

func sampleTable() Table {
	return Table{
		Columns: []Column{{Name: "variant"}, {Name: "tape", Bytes: true, Chart: true}, {Name: "../time (s)", Chart: true}, {Name: "note"}},
		Rows: []Row{
			{Cells: []Cell{Text("inner λ"), Number(3 << 29), Number(-1.23456)}, Search: sampleSearch()},
			{Cells: []Cell{Text("=1+1"), {}, Number(math.NaN()), Text("no\x1b[2J;@fit")}},
		},
	}
}

func TestTextAlignsAndStaysText(t *testing.T) {
	const want = `variant    tape  ../time (s)  note
inner λ  1.5GiB       -1.235
=1+1                       –  no [2J;@fit
`
	if got := sampleTable().Text(); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestCSVKeepsNumbersWholeAndFormulasInert(t *testing.T) {
	path := filepath.Join(t.TempDir(), "table.csv")
	check.OK(t, WriteCSV(path, sampleTable()))
	if got := read(t, path); got != "variant,tape,../time (s),note\ninner λ,1610612736,-1.23456,\n'=1+1,,,no\x1b[2J;'@fit\n" {
		t.Errorf("got %q", got)
	}
}

func TestChartsAreNamedForTheirColumns(t *testing.T) {
	dir := t.TempDir()
	check.OK(t, WriteCharts(dir, sampleTable()))
	entries := check.Must(os.ReadDir(dir))
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
		readPNG(t, filepath.Join(dir, entry.Name()))
	}
	if !slices.Equal(names, []string{"search.png", "tape.png", "time-s.png"}) {
		t.Errorf("wrote %v", names)
	}
}

func TestBarsAreInProportion(t *testing.T) {
	table := Table{Columns: []Column{{}, {Chart: true}}, Rows: []Row{{Cells: []Cell{Text("a"), Number(2)}}, {Cells: []Cell{Text("b"), Number(8)}}, {}}}
	if got := table.barCharts()[0].Bars; !slices.Equal(got, []bar{{"a", "2", 25}, {"b", "8", 100}, {"", undefined, 0}}) {
		t.Errorf("got %v", got)
	}
}
