package solver_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"fewview/ct"
	"fewview/graph"
	"fewview/internal/testdata/check"
	"fewview/pipeline/solver"
)

var (
	geometries = flag.Int("geometries", 10, "how many random geometries to bound the norm of")
	widest     = flag.Int("widest", 32, "the most voxels across such a geometry's field of view")
)

func TestTheNormInUseBoundsThatOfTheWholeOperator(t *testing.T) {
	for seed := range *geometries {
		geometry, grid := drawScan(rand.New(rand.NewPCG(22, uint64(seed))), *widest)
		inUse, whole := filteredNorms(t, geometry, grid)
		t.Logf("seed %d: %.3f times the norm: %s", seed, inUse/whole, describeScan(geometry, grid))
		if inUse < whole {
			t.Errorf("seed %d: β_H is %.5g, under the norm of %.5g: %+v %+v", seed, inUse, whole, geometry, grid)
		}
	}
}

// An odd number of views has no opposite pairs, so the source's plane hides the worst pattern.
func TestTheNormIsBoundedOffTheSourcesPlane(t *testing.T) {
	geometry := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 100, SourceToDetector: 200, Angles: check.FullTurn(11),
		Detector: ct.Detector{Columns: 64, Rows: 64, ColumnPitch: 1, RowPitch: 1},
	}
	grid := ct.NewGrid(62, 62, 0.5)
	inUse, whole := filteredNorms(t, geometry, grid)
	_, central := filteredNorms(t, geometry, grid.Slab(ct.Span{Start: 28, End: 34}))
	if whole < 1.15*central {
		t.Errorf("the norm is %.4g on the whole grid and %.4g on its central slices, so this scan tests nothing", whole, central)
	}
	if inUse < whole || inUse > 1.5*whole {
		t.Errorf("β_H is %.4g, want from 1 to 1.5 times the norm of %.4g", inUse, whole)
	}
}

func filteredNorms(t *testing.T, geometry ct.Geometry, grid ct.Grid) (inUse, byLongIteration float64) {
	t.Helper()
	a := check.Must(solver.NewProjector(geometry, grid, 2))
	algorithm := check.Must(solver.PrimalDualFor(geometry, grid, 2))
	_, data := a.Shapes()
	s := check.Must(solver.New(t.Context(), cpuRuntime(t), solver.Problem{Operator: a, Data: solver.NewArray(data)}, algorithm))
	defer s.Close()
	return s.FilteredBeta(), longIteration(a, algorithm.Ramp)
}

// drawScan returns a scan whose field of view is 10 mm in radius, and a grid in or around that field.
func drawScan(random *rand.Rand, widest int) (ct.Geometry, ct.Grid) {
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	logBetween := func(low, high float64) float64 { return math.Exp(between(math.Log(low), math.Log(high))) }
	sometimes := func(unusual, usual float64) float64 { return []float64{unusual, usual}[random.IntN(2)] }
	const radius = 10.0

	g := ct.Geometry{Beam: []ct.Beam{ct.Cone, ct.Cone, ct.Cone, ct.Cone, ct.Fan, ct.Parallel}[random.IntN(6)]}
	g.SourceToAxis = radius / math.Sin(logBetween(2, 35)*math.Pi/180)
	g.SourceToDetector = g.SourceToAxis * between(1, 6)
	views := int(logBetween(5, 201))
	arc, first, jitter := sometimes(between(30, 360), 360), sometimes(between(0, 360), 0), sometimes(between(0, 3), 0)
	for view := range views {
		g.Angles = append(g.Angles, first+arc*(float64(view)+jitter*between(-0.5, 0.5))/float64(views))
	}

	size := widest/2 + random.IntN(widest/2+1)
	grid := ct.NewGrid(size, 7+random.IntN(size), 2*radius/float64(size))
	pitch := grid.Voxel * g.Magnification() / sometimes(logBetween(0.5, 3), 1)
	d := &g.Detector
	d.ColumnPitch, d.RowPitch = pitch, pitch*sometimes(logBetween(0.5, 2), 1)
	d.Columns = int(math.Ceil(between(0.7, 1.3) * 2 * radius * g.Magnification() / d.ColumnPitch))
	d.Rows = int(math.Ceil(between(0.7, 1.5) * float64(grid.NZ) * grid.Voxel * g.Magnification() / d.RowPitch))
	d.AxisOffset = sometimes(between(-0.4, 0.4)*float64(d.Columns), between(-1, 1))
	grid.CentreZ = sometimes(between(-0.5, 0.5)*g.SourceToAxis, 0)
	d.RowOffset = grid.CentreZ*g.Magnification()/d.RowPitch + between(-1, 1)

	part := func(n int) ct.Span {
		return ct.Span{Start: random.IntN(n/2 + 1), End: n/2 + 1 + random.IntN(n-n/2)}.Grow(1)
	}
	switch random.IntN(8) {
	case 0, 1, 2:
		grid = grid.Box(ct.Span{End: grid.NZ}, part(size), part(size))
	case 3:
		grid = grid.Slab(ct.Span{Start: 2, End: 3 + random.IntN(5)})
		if g.Beam != ct.Cone {
			grid.NZ, d.Rows = 1, 1
		}
	}
	return g, grid
}

func describeScan(g ct.Geometry, grid ct.Grid) string {
	return fmt.Sprintf("%s, %d views over %.0f°, source at %.0f mm, %d × %d × %d voxels of %.2f pixels at a height of %.0f mm",
		g.Beam, len(g.Angles), floats.Max(g.Angles)-floats.Min(g.Angles), g.SourceToAxis,
		grid.NX, grid.NY, grid.NZ, grid.Voxel*g.Magnification()/g.Detector.ColumnPitch, grid.CentreZ)
}

// longIteration finds ‖AᵀHA‖ by Lanczos steps in float64, with nothing of the solver's but its projector.
func longIteration(a solver.Operator, ramp graph.Ramp) float64 {
	const steps = 80
	volume, data := a.Shapes()
	rows := solver.Shape{data[0], data[data.Index("row")], data[data.Index("column")]}
	h := rampMatrix(ramp, rows[2].Len)
	normal := func(x []float64) []float64 {
		projected, back := solver.NewArray(data), solver.NewArray(volume)
		a.Forward(projected, solver.Array{Shape: volume, Data: convert[float32](x)})
		var filtered mat.Dense
		filtered.Mul(mat.NewDense(rows[0].Len*rows[1].Len, rows[2].Len, convert[float64](check.Must(projected.In(rows)).Data)), h)
		a.Back(back, check.Must(solver.Array{Shape: rows, Data: convert[float32](filtered.RawMatrix().Data)}.In(data)))
		return convert[float64](back.Data)
	}
	random := rand.New(rand.NewPCG(3, 4))
	x, previous := make([]float64, volume.Size()), make([]float64, volume.Size())
	for i := range x {
		x[i] = random.NormFloat64()
	}
	tridiagonal, coupling := mat.NewSymDense(steps+1, nil), 0.0
	for k := range steps {
		floats.Scale(1/floats.Norm(x, 2), x)
		image := normal(x)
		tridiagonal.SetSym(k, k, floats.Dot(image, x))
		floats.AddScaled(image, -tridiagonal.At(k, k), x)
		floats.AddScaled(image, -coupling, previous)
		coupling = floats.Norm(image, 2)
		tridiagonal.SetSym(k, k+1, coupling)
		previous, x = x, image
	}
	var eigen mat.EigenSym
	eigen.Factorize(tridiagonal.SliceSym(0, steps), false)
	return floats.Max(eigen.Values(nil))
}

func rampMatrix(ramp graph.Ramp, n int) *mat.Dense {
	h := mat.NewDense(n, n, nil)
	for k, gain := range ramp.Gains(n) {
		wave := mat.NewVecDense(n, nil)
		for i := range n {
			wave.SetVec(i, math.Cos(math.Pi*float64(k)*(float64(i)+0.5)/float64(n)))
		}
		h.RankOne(h, float64(gain)/mat.Dot(wave, wave), wave, wave)
	}
	return h
}

func convert[To, From float32 | float64](values []From) []To {
	converted := make([]To, len(values))
	for i, value := range values {
		converted[i] = To(value)
	}
	return converted
}

func TestAWideGridsNormFromBinnedViewsIsNoLessThanItsOwn(t *testing.T) {
	t.Parallel()
	g := ct.Geometry{Beam: ct.Fan, SourceToAxis: 1500, SourceToDetector: 1500, Angles: check.FullTurn(41), Detector: ct.Detector{Columns: 560, Rows: 8, ColumnPitch: 1, RowPitch: 1}}
	norm := func(g ct.Geometry, grid ct.Grid) float64 {
		a := check.Must(solver.NewProjector(g, grid, 2))
		_, data := a.Shapes()
		s := check.Must(solver.New(t.Context(), cpuRuntime(t), solver.Problem{Operator: a, Data: solver.NewArray(data)}, check.Must(solver.PrimalDualFor(g, grid, 2))))
		defer s.Close()
		return s.FilteredBeta()
	}
	// A fan's slices are independent, and a single one is measured as it is, with a margin of a tenth.
	stack, slice := norm(g, ct.NewGrid(520, 8, 1)), norm(g.SelectRows(ct.Span{End: 1}), ct.NewGrid(520, 1, 1))/1.1
	if !(stack > 1.02*slice && stack < 1.15*slice) {
		t.Errorf("the stack's bound is %g, and a slice's norm %g", stack, slice)
	}
}
