package ct_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"
	"pgregory.net/rapid"

	"fewview/ct"
)

func anyGrid(t *rapid.T) ct.Grid {
	side := rapid.IntRange(1, 16)
	return ct.Grid{NX: side.Draw(t, "nx"), NY: side.Draw(t, "ny"), NZ: side.Draw(t, "nz"),
		Voxel: between(t, "voxel", 0.2, 2), CentreZ: between(t, "centre", -8, 8), Support: between(t, "support", 0.1, 20)}
}

func TestGridAxes(t *testing.T) {
	v := ct.NewVolume(ct.NewGrid(4, 3, 2))
	if g := v.Grid; g.X(0) != -3 || g.Y(0) != 3 || g.Z(0) != 2 || g.Support != 4 {
		t.Errorf("voxel 0 is at (%g, %g, %g) in a support of %g", g.X(0), g.Y(0), g.Z(0), g.Support)
	}
	v.Data[2*16+1*4+3] = 1
	if slab := v.Slab(ct.Span{Start: 1, End: 3}); slab.At(1, 1, 3) != 1 || slab.Grid.Z(1) != -2 {
		t.Errorf("the slab %+v has lost its place", slab.Grid)
	}
}

func TestGridLimits(t *testing.T) {
	if err := ct.NewGrid(ct.MaxGridSide, 1, 1).Validate(); err != nil {
		t.Error(err)
	}
	for _, g := range []ct.Grid{{}, ct.NewGrid(4, ct.MaxGridSide+1, 1), ct.NewGrid(4, 4, -1), ct.NewGrid(4, 4, math.NaN())} {
		if err := g.Validate(); !errors.As(err, new(*ct.InputError)) {
			t.Errorf("%+v: error %v", g, err)
		}
	}
}

func TestSupportedIsTheCylinder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := anyGrid(t)
		for row := range g.NY {
			span := g.Supported(row)
			for column := range g.NX {
				distance := math.Hypot(g.X(float64(column)), g.Y(float64(row)))
				if inside := column >= span.Start && column < span.End; inside != (distance < g.Support) && !near(distance, g.Support) || inside && distance > g.Reach() {
					t.Fatalf("row %d has %v, but column %d is %g from the axis", row, span, column, distance)
				}
			}
		}
	})
}

func TestRowsAndSlicesThatSeeEachOther(t *testing.T) {
	holds := func(s ct.Span, i int) bool { return i >= s.Start && i < s.End }
	rapid.Check(t, func(t *rapid.T) {
		g, grid := anyGeometry(t), anyGrid(t)
		g.Detector.Roll = 0
		seeing, within := g.RowsSeeing(grid), g.RowsWithin(grid)
		for slice := -2; slice < grid.NZ+2; slice++ {
			for y := range grid.NY {
				for x := grid.Supported(y).Start; x < grid.Supported(y).End; x++ {
					_, at := g.Detector.Pixel(g.View(0).Project(r3.Vec{X: grid.X(float64(x)), Y: grid.Y(float64(y)), Z: grid.Z(float64(slice))}))
					row, inGrid := int(math.Round(at)), holds(ct.Span{End: grid.NZ}, slice)
					if !holds(g.AllRows(), row) {
						continue
					}
					if inGrid && !holds(seeing, row) || !inGrid && holds(within, row) || !holds(g.SlicesSeen(grid, ct.Span{Start: row, End: row + 1}), slice) {
						t.Fatalf("slice %d falls on row %d; rows seeing %v, within %v", slice, row, seeing, within)
					}
				}
			}
		}
	})
}

func TestRowsSeeingIsTight(t *testing.T) {
	g := scanner()
	g.Detector.Rows = 100
	// The top is at 2 mm and the support reaches 20 mm: 2·500/80 = 12.5 mm, or 31.25 rows.
	// At the far side it is 2·500/120 mm, or 20.8 rows.
	grid := ct.Grid{NX: 40, NY: 40, NZ: 4, Voxel: 1, Support: 19.5}
	if seeing, within := g.RowsSeeing(grid), g.RowsWithin(grid); seeing != (ct.Span{Start: 18, End: 82}) || within != (ct.Span{Start: 30, End: 70}) {
		t.Errorf("rows seeing %v, within %v", seeing, within)
	}
}

func TestABoxKeepsItsVoxelsPlacesAndSupport(t *testing.T) {
	whole := ct.NewGrid(21, 5, 0.3)
	rows, columns := ct.Span{Start: 1, End: 9}, ct.Span{Start: 12, End: 24}
	box := whole.Box(ct.Span{Start: 3, End: 5}, rows, columns)
	for row := range box.NY {
		for column := range box.NX {
			x, y := whole.X(float64(columns.Start+column)), whole.Y(float64(rows.Start+row))
			if math.Hypot(box.X(float64(column))-x, box.Y(float64(row))-y) > 1e-12 {
				t.Fatalf("voxel (%d, %d) moved", row, column)
			}
			span := box.Supported(row)
			inside := math.Hypot(x, y) <= whole.Support
			if inside != (column >= span.Start && column < span.End) || inside && math.Hypot(x, y) > box.Reach() {
				t.Errorf("voxel (%d, %d): inside is %v, but the support is %v and the reach %g", row, column, inside, span, box.Reach())
			}
		}
	}
}
