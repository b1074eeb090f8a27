package report

import (
	"image"
	"image/color"
	"image/png"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

const hostileName = `<script>alert(1)</script> =1+1`

func read(t *testing.T, path string) string {
	t.Helper()
	return string(check.Read(t, path))
}

func readPNG(t *testing.T, path string) image.Image {
	t.Helper()
	picture, err := png.Decode(strings.NewReader(read(t, path)))
	check.OK(t, err)
	return picture
}

func writePage(t *testing.T, p Page) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report.html")
	check.OK(t, WriteHTML(path, p))
	return path
}

// block returns five slices of 64², empty but for a block of the given value in
// the top left quarter of slice 1.
func block(value float32) *ct.Volume {
	v := ct.NewVolume(ct.NewGrid(64, 5, 0.25))
	for i := range 12 * 12 {
		v.Row(1, 16+i/12)[16+i%12] = value
	}
	return v
}

func sampleSearch() []Evaluation {
	return []Evaluation{{0.01, 0.004, new(-0.1)}, {0.1, 0.0035, new(0.01)}, {0.04, 0.003, nil}}
}

// samplePage puts name wherever a page takes text.
func samplePage(name string) Page {
	table := sampleTable()
	table.Columns[1].Name, table.Rows[0].Cells[0] = name, Text(name)
	return Page{
		Title: name, Command: name, Config: []byte(name), Facts: []Fact{{name, name}}, Warnings: []string{name},
		Comparisons: []Comparison{{Name: name, Truth: block(0.1), FDK: block(0.05), Result: block(0.09)}, {Name: "alone", Result: block(1)}},
		Search:      sampleSearch(), Chosen: 0.04, Convergence: []float64{1, 0.1, 0.02}, Table: &table,
	}
}

func TestNamesAreEscaped(t *testing.T) {
	page := read(t, writePage(t, samplePage(hostileName)))
	if strings.Contains(page, "<script>alert") || !strings.Contains(page, "<h1>&lt;script&gt;alert(1)") {
		t.Error("the name is not shown as text")
	}
	if strings.Contains(page, "ZgotmplZ") {
		t.Error("the template refused a value")
	}
}

func TestThePNGShowsStructureOnOneGreyScale(t *testing.T) {
	path := filepath.Join(t.TempDir(), "comparison.png")
	check.OK(t, WritePNG(path, samplePage(hostileName).Comparisons[0]))
	picture := readPNG(t, path)
	grey := func(panel, row, column int) float64 {
		pixel := picture.At(gutter+panel*(tile+gutter)+column*tile/64, header+row*tile/64)
		return float64(color.GrayModel.Convert(pixel).(color.Gray).Y)
	}
	for panel, share := range []float64{1, 0.5, 0.9} {
		if got, want := grey(panel, 22, 22), share*grey(0, 22, 22); want < 100 || math.Abs(got-want) > 1 {
			t.Errorf("panel %d shows the block as %v, want %v", panel, got, want)
		}
		if grey(panel, 22, 42) != 0 || grey(panel, 42, 22) != 0 {
			t.Errorf("panel %d is mirrored", panel)
		}
	}
}

func TestScaleBarsAreRound(t *testing.T) {
	for width, want := range map[float64]scale{100: {0.2, "20 mm"}, 16: {5. / 16, "5 mm"}, 0.5: {0.2, "100 µm"}} {
		if fraction, label := scaleBar(width); math.Abs(fraction-want.Fraction) > 1e-12 || label != want.Label {
			t.Errorf("%v mm across: %v, %s", width, fraction, label)
		}
	}
}

func TestSlopesAreDrawnOnLogarithmicAxes(t *testing.T) {
	// The loss 5λ³ has the slope 3 there.
	s := newSearch("", []Evaluation{{2, 40, new(60.0)}, {0, 1, nil}})
	if len(s.points) != 1 || s.points[0].slope != 3 {
		t.Errorf("got %+v", s.points)
	}
}

// Noise does not compress, so it is the worst case.
func TestPagesOfLargeVolumesStaySmall(t *testing.T) {
	for name, c := range map[string]struct {
		grid  ct.Grid
		count int
	}{"wide": {ct.NewGrid(1300, 1, 1), 1}, "deep": {ct.NewGrid(128, 128, 1), 1}, "many": {ct.NewGrid(128, 4, 1), 30}} {
		v := noise(c.grid, 1)
		var p Page
		for range c.count {
			p.Comparisons = append(p.Comparisons, Comparison{Truth: v, FDK: v, Result: v})
		}
		if size := len(read(t, writePage(t, p))); size > 9e6 || size < 1e6 {
			t.Errorf("the %s page has %d bytes", name, size)
		}
	}
}

func TestOddDataStillGivesAReport(t *testing.T) {
	nan, dot := math.NaN(), ct.NewVolume(ct.NewGrid(1, 1, 1))
	strip := noise(ct.Grid{NX: 900, NY: 1, NZ: 2, Voxel: 1, Support: 1e3}, 1)
	for _, c := range []Comparison{
		{Truth: block(0), Result: block(float32(nan))}, {FDK: block(float32(math.Inf(1))), Result: block(-1)},
		{Truth: dot, Result: dot, Slices: []int{7}}, {Result: strip},
	} {
		check.OK(t, WritePNG(filepath.Join(t.TempDir(), "odd.png"), c))
		page := read(t, writePage(t, Page{
			Comparisons: []Comparison{c}, Table: &Table{}, Convergence: []float64{0, nan, 1, 1},
			Search: []Evaluation{{0, 0, nil}, {1, 1, &nan}}, Chosen: 1,
		}))
		if !strings.Contains(page, `"images":[{`) || strings.Count(page, `class="chart"`) != 2 {
			t.Errorf("pictures or charts are missing for %+v", c.Result.Grid)
		}
	}
	for _, c := range []Comparison{{}, {Truth: dot, Result: strip}, {Result: strip, Slices: []int{1}}} {
		if WriteHTML(filepath.Join(t.TempDir(), "bad.html"), Page{Comparisons: []Comparison{c}}) == nil {
			t.Error("a malformed comparison was accepted")
		}
	}
}
