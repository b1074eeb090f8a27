package views

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/internal/testdata/check"
)

func drawn(columns, rows int, value func(column, row float64) float64) *ct.Projections {
	p := ct.NewProjections(ct.Geometry{Angles: []float64{0}, Detector: ct.Detector{Columns: columns, Rows: rows}})
	for i := range p.Data {
		p.Data[i] = float32(value(float64(i%columns), float64(i/columns)))
	}
	return p
}

func moved(t *testing.T, p *ct.Projections, shift Shift, rows ct.Span) []float32 {
	t.Helper()
	reader, err := Shifted(p, p.Geometry.Detector, []Shift{shift})
	check.OK(t, err)
	image := make([]float32, rows.Len()*p.Geometry.Detector.Columns)
	check.OK(t, reader.ReadImage(image, 0, rows))
	return image
}

func TestAShiftMovesASmoothImageInAnyBandOfRows(t *testing.T) {
	blob := func(column, row float64) float64 {
		return math.Exp(-((column-20)*(column-20) + (row-15)*(row-15)) / 32)
	}
	for _, shift := range []Shift{{2.3, -1.6}, {-0.5, 0}, {0, 3}} {
		want := drawn(40, 32, func(column, row float64) float64 { return blob(column-shift.Columns, row-shift.Rows) })
		for _, rows := range []ct.Span{{End: 32}, {Start: 13, End: 14}, {Start: 30, End: 32}} {
			for i, got := range moved(t, drawn(40, 32, blob), shift, rows) {
				if want := want.Data[rows.Start*40+i]; math.Abs(float64(got-want)) > 0.01 {
					t.Fatalf("moved by %v, pixel %d of rows %v is %v, want %v", shift, i, rows, got, want)
				}
			}
		}
	}
}

func TestAShiftNeitherOvershootsNorSpreadsADeadPixel(t *testing.T) {
	p := drawn(16, 8, func(column, _ float64) float64 { return min(max(column-7, 0.001), 1) })
	p.Data[3*16+12] = float32(math.NaN())
	image := moved(t, p, Shift{0.4, 0.7}, ct.Span{End: 8})
	live := slices.DeleteFunc(slices.Clone(image), func(x float32) bool { return math.IsNaN(float64(x)) })
	if len(live) != len(image)-1 || slices.Min(live) != 0.001 || slices.Max(live) != 1 {
		t.Errorf("got %v", image)
	}
}

type inMemory struct{ *ct.Projections }

func (m inMemory) Shape() array.Shape {
	return array.Shape{Pages: 1, Rows: m.Geometry.Detector.Rows, Columns: m.Geometry.Detector.Columns}
}

func (m inMemory) Read(dst []float32, view int, rows ct.Span) error {
	return m.ReadImage(dst, view, rows)
}

func TestTheWhiteLevelIsTheOpenBeamsMeanAndNotItsPeak(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for _, noise := range []float64{0, 0.005, 0.03} {
		p := drawn(200, 100, func(column, _ float64) float64 {
			depth := math.Sqrt(max(1-(column-100)*(column-100)/(85*85), 0))
			return 40000 * math.Exp(-depth) * (1 + noise*r.NormFloat64())
		})
		p.Data[5] = 65535
		white, err := MeasureWhite(&ct.Scan{}, inMemory{p})
		if check.OK(t, err); math.Abs(white/40000-1) > 0.1*noise {
			t.Errorf("with noise of %v, the white level is %v", noise, white)
		}
	}
}
