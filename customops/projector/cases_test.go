package projector

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/customops/internal/kernel"
	"fewview/internal/testdata/check"
)

// randomScan draws a small geometry and grid, with every offset, ratio and odd
// size that a projector must take.
func randomScan(seed uint64) (ct.Geometry, ct.Grid) {
	r := rand.New(rand.NewPCG(seed, 1))
	between := func(low, high float64) float64 { return low + (high-low)*r.Float64() }
	ratio := func() float64 { return math.Pow(4, between(-1, 1)) }

	grid := ct.Grid{NX: 1 + r.IntN(40), NY: 1 + r.IntN(24), NZ: 1 + r.IntN(2*thickSlab), Voxel: between(0.01, 2)}
	if r.IntN(2) == 0 {
		grid.NZ = 1 + r.IntN(8)
	}
	if r.IntN(8) == 0 {
		grid.NX, grid.NY = kernel.MaxRun+r.IntN(50), 1+r.IntN(3)
	}
	diagonal := math.Hypot(float64(grid.NX), float64(grid.NY)) * grid.Voxel
	grid.Support = between(0.3, 0.6)*diagonal + grid.Voxel/2

	g := ct.Geometry{Beam: []ct.Beam{ct.Cone, ct.Cone, ct.Fan, ct.Parallel}[r.IntN(4)], SourceToAxis: between(0.8, 5) * diagonal}
	g.SourceToDetector = between(1, 4) * g.SourceToAxis
	across, along := ratio(), ratio()
	d := &g.Detector
	d.ColumnPitch, d.RowPitch = grid.Voxel*g.Magnification()/across, grid.Voxel*g.Magnification()/along
	d.Columns = 1 + int(between(0.5, 1.5)*across*diagonal/grid.Voxel)
	d.Rows = 1 + int(between(0.5, 2)*along*float64(grid.NZ))
	d.AxisOffset, d.RowOffset = between(-0.3, 0.3)*float64(d.Columns), between(-0.3, 0.3)*float64(d.Rows)
	if r.IntN(3) == 0 {
		slices := between(-30, 30)
		grid.CentreZ = slices * grid.Voxel
		d.RowOffset += slices * along
	}
	if r.IntN(8) == 0 {
		g = g.SelectRows(ct.Span{Start: d.Rows / 2, End: d.Rows/2 + 2})
	}
	if g.Beam != ct.Cone && (d.Rows == 1 || r.IntN(2) == 0) {
		d.Rows, grid.NZ = 1, 1
	}
	for range 1 + r.IntN(3) {
		g.Angles = append(g.Angles, between(-400, 400), 45*float64(r.IntN(8)))
	}
	if r.IntN(3) == 0 { // a box off the axis, which the support may cut
		grid.CentreX, grid.CentreY = between(-0.4, 0.4)*diagonal, between(-0.4, 0.4)*diagonal
		grid.Support = max(grid.Support, math.Hypot(grid.CentreX, grid.CentreY)+grid.Voxel)
		g.SourceToAxis, g.SourceToDetector = 2*g.SourceToAxis, 2*g.SourceToDetector
	}
	return g, grid
}

// benchScan is a full turn of 60 views with the source four grid widths from
// the axis, and a detector that is as wide as the grid's image.
func benchScan(beam ct.Beam, size, slices, columns, rows int) (ct.Geometry, ct.Grid) {
	pitch := 2 * float64(size) / float64(columns)
	g := ct.Geometry{
		Beam: beam, SourceToAxis: 4 * float64(size), SourceToDetector: 8 * float64(size),
		Detector: ct.Detector{Columns: columns, Rows: rows, ColumnPitch: pitch, RowPitch: pitch},
		Angles:   check.FullTurn(60),
	}
	return g, ct.NewGrid(size, slices, 1)
}

func pixelsOf(g ct.Geometry) int { return len(g.Angles) * g.Detector.Rows * g.Detector.Columns }

// noise returns values from −1 to 1. Having no mean, they hide no error in a weight.
func noise(n int, seed uint64) []float32 {
	r := rand.New(rand.NewPCG(seed, 2))
	values := make([]float32, n)
	for i := range values {
		values[i] = 2*r.Float32() - 1
	}
	return values
}

func filled(n int, value float32) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = value
	}
	return values
}

var nan = float32(math.NaN())

func forwardOf(p *Native, volume []float32) []float32 {
	projections := filled(pixelsOf(p.geometry), nan)
	p.Forward(projections, volume)
	return projections
}

func backOf(p *Native, projections []float32) []float32 {
	volume := filled(p.grid.Len(), nan)
	p.Back(volume, projections)
	return volume
}

func dot[A, B float32 | float64](a []A, b []B) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}

// checkClose fails unless ‖got − want‖ ≤ tolerance·‖want‖.
func checkClose[A, B float32 | float64](t *testing.T, what string, got []A, want []B, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d values, want %d", what, len(got), len(want))
	}
	var squares float64
	for i := range got {
		difference := float64(got[i]) - float64(want[i])
		squares += difference * difference
	}
	if distance, norm := math.Sqrt(squares), math.Sqrt(dot(want, want)); !(distance <= tolerance*norm) {
		t.Errorf("%s: relative error %.3g, want at most %g", what, distance/norm, tolerance)
	}
}

// bruteForce applies A to volume and Aᵀ to projections by the words of the
// package comment, in float64 and with nothing of the package but its layouts.
func bruteForce(g ct.Geometry, grid ct.Grid, volume, projections []float32) (forward, back []float64) {
	forward, back = make([]float64, len(projections)), make([]float64, len(volume))
	layout, d := LayoutFor(grid), g.Detector
	index := func(plane, row, column, rows, columns int) int {
		if layout == ColumnsLast {
			return (plane*rows+row)*columns + column
		}
		return (plane*columns+column)*rows + row
	}
	for view := range g.Angles {
		secants := secantsOf(g, view)
		for y := range grid.NY {
			for x := grid.Supported(y).Start; x < grid.Supported(y).End; x++ {
				for z := range grid.NZ {
					voxel, box := index(y, z, x, grid.NZ, grid.NX), rectangleOf(g, grid, view, x, y, z)
					for column := max(int(box.left), 0); column < min(int(box.right+1), d.Columns); column++ {
						for row := max(int(box.top), 0); row < min(int(box.bottom+1), d.Rows); row++ {
							pixel := index(view, row, column, d.Rows, d.Columns)
							weight := secants[row*d.Columns+column] * box.area / (box.right - box.left) *
								overlap(box.left, box.right, column) * overlap(box.top, box.bottom, row)
							forward[pixel] += weight * float64(volume[voxel])
							back[voxel] += weight * float64(projections[pixel])
						}
					}
				}
			}
		}
	}
	return forward, back
}

func secantsOf(g ct.Geometry, view int) (secants []float64) {
	v := g.View(view)
	_, normal := v.Ray(0, 0)
	for row := range g.Detector.Rows {
		for column := range g.Detector.Columns {
			_, ray := v.Ray(g.Detector.Position(float64(column), float64(row)))
			secants = append(secants, 1/r3.Dot(ray, normal))
		}
	}
	return secants
}

// rectangle is a voxel's shadow, with pixel n covering n to n+1.
type rectangle struct{ left, right, top, bottom, area float64 }

func rectangleOf(g ct.Geometry, grid ct.Grid, view, x, y, z int) rectangle {
	v, d := g.View(view), g.Detector
	centre := r3.Vec{X: grid.X(float64(x)), Y: grid.Y(float64(y)), Z: grid.Z(float64(z))}
	imageOf := func(shift r3.Vec) (column, row float64) {
		return d.Pixel(v.Project(r3.Add(centre, r3.Scale(grid.Voxel, shift))))
	}
	const h = 1e-3
	var width float64
	for _, shift := range []r3.Vec{{X: h}, {Y: h}} {
		after, _ := imageOf(shift)
		before, _ := imageOf(r3.Scale(-1, shift))
		width = max(width, math.Abs(after-before)/(2*h))
	}
	column, _ := imageOf(r3.Vec{})
	_, top := imageOf(r3.Vec{Z: 0.5})
	_, bottom := imageOf(r3.Vec{Z: -0.5})
	if g.Planar() {
		top, bottom = -0.5, 0.5
	}
	across, _ := v.Magnifications(centre.X, centre.Y)
	return rectangle{column + 0.5 - width/2, column + 0.5 + width/2, top + 0.5, bottom + 0.5, grid.Voxel * grid.Voxel * across / d.ColumnPitch}
}

func overlap(from, to float64, cell int) float64 {
	return max(min(to, float64(cell+1))-max(from, float64(cell)), 0)
}
