package projector

import (
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/customops/internal/kernel"
	"fewview/internal/testdata/check"
)

func TestNativeHasTheDocumentedWeights(t *testing.T) {
	tried := map[reflect.Type]int{}
	for seed := range uint64(200) {
		g, grid := randomScan(seed)
		volume, projections := noise(grid.Len(), seed), noise(pixelsOf(g), seed+1)
		forward, back := bruteForce(g, grid, volume, projections)
		for _, kernels := range kernel.Runnable() {
			p := newNative(check.Must(NewNative(g, grid, 2)).model, kernels, 2)
			name := fmt.Sprintf("seed %d, %T, %s", seed, p.sweep, kernels.Name)
			// Twice, since each direction leaves the scratch to the other.
			for range 2 {
				checkClose(t, name+", forward", forwardOf(p, volume), forward, 3e-5)
				checkClose(t, name+", back", backOf(p, projections), back, 3e-5)
			}
			tried[reflect.TypeOf(p.sweep)]++
		}
	}
	if len(tried) != 4 {
		t.Errorf("the scans reach only the sweeps %v", tried)
	}
}

func TestBackIsTheTranspose(t *testing.T) {
	for seed := range uint64(200) {
		g, grid := randomScan(1000 + seed)
		p := check.Must(NewNative(g, grid, 2))
		x := noise(grid.Len(), seed)
		// With y = Ax + noise, the products are far from zero and yet feel every weight.
		ax, y := forwardOf(p, x), noise(pixelsOf(g), seed+1)
		scale := float32(math.Sqrt(dot(ax, ax) / dot(y, y)))
		for i := range y {
			y[i] = ax[i] + scale*y[i]/2
		}
		if left, right := dot(ax, y), dot(x, backOf(p, y)); !(math.Abs(left-right) <= 1e-5*left) {
			t.Errorf("seed %d, %T: ⟨Ax, y⟩ = %g but ⟨x, Aᵀy⟩ = %g", seed, p.sweep, left, right)
		}
	}
}

// tiledScans are large enough for several tiles, passes and batches in each sweep.
func tiledScans(each func(ct.Geometry, ct.Grid)) {
	wide, strip := benchScan(ct.Fan, kernel.MaxRun+30, 1, 600, 1)
	strip.NY = 300
	each(wide, strip)
	each(benchScan(ct.Cone, 70, 2, 100, 2))
	each(benchScan(ct.Cone, 70, 2, 100, 4))
	each(benchScan(ct.Cone, 70, 25, 75, 23))

	g, grid := benchScan(ct.Fan, 6, 1, 4000, 1)
	g.Detector.ColumnPitch, g.Angles = 1, check.FullTurn(299)
	each(g, grid)
}

func TestThreadsChangeNoBit(t *testing.T) {
	tiledScans(func(g ct.Geometry, grid ct.Grid) {
		volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
		one := check.Must(NewNative(g, grid, 1))
		forward, back := forwardOf(one, volume), backOf(one, projections)
		for _, threads := range []int{2, 7, 100} {
			p := check.Must(NewNative(g, grid, threads))
			if !slices.Equal(forwardOf(p, volume), forward) || !slices.Equal(backOf(p, projections), back) {
				t.Errorf("%T: %d threads differ from one", p.sweep, threads)
			}
		}
	})
}

func TestViewsCanBeStreamed(t *testing.T) {
	tiledScans(func(g ct.Geometry, grid ct.Grid) {
		volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
		var forward []float32
		back, imageLen := make([]float32, grid.Len()), pixelsOf(g)/len(g.Angles)
		for views := range slices.Chunk(g.AllViews(), 23) {
			p := check.Must(NewNative(g.SelectViews(views), grid, 2))
			forward = append(forward, forwardOf(p, volume)...)
			p.AddBack(back, projections[views[0]*imageLen:][:len(views)*imageLen])
		}
		whole := check.Must(NewNative(g, grid, 2))
		if !slices.Equal(forward, forwardOf(whole, volume)) || !slices.Equal(back, backOf(whole, projections)) {
			t.Errorf("%T: views taken a few at a time differ from all at once", whole.sweep)
		}
	})
}

func TestTilesHaveNoSeams(t *testing.T) {
	tiledScans(func(g ct.Geometry, grid ct.Grid) {
		g.Angles = []float64{0, 37, 90, 200}
		volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
		forward, back := bruteForce(g, grid, volume, projections)
		p := check.Must(NewNative(g, grid, 2))
		checkClose(t, fmt.Sprintf("%T, forward", p.sweep), forwardOf(p, volume), forward, 3e-5)
		checkClose(t, fmt.Sprintf("%T, back", p.sweep), backOf(p, projections), back, 3e-5)
	})
}

func TestVoxelsOutsideTheSupportAreLeftOut(t *testing.T) {
	tiledScans(func(g ct.Geometry, grid ct.Grid) {
		g.Angles, grid.Support = check.FullTurn(3), grid.Support*0.6
		p := check.Must(NewNative(g, grid, 2))
		withOutside := func(outside float32) []float32 {
			v := &ct.Volume{Grid: grid, Data: filled(grid.Len(), outside)}
			for z := range grid.NZ {
				for y := range grid.NY {
					inside := grid.Supported(y)
					copy(v.Row(z, y)[inside.Start:], filled(inside.Len(), 1))
				}
			}
			packed := make([]float32, grid.Len())
			p.Layout().PackVolume(packed, v)
			return packed
		}
		mask := withOutside(0)
		if !slices.Equal(forwardOf(p, withOutside(nan)), forwardOf(p, mask)) {
			t.Errorf("%T: Forward reads outside the support", p.sweep)
		}
		projections, added := filled(pixelsOf(g), 1), withOutside(7)
		back := backOf(p, projections)
		p.AddBack(added, projections)
		for i, inside := range mask {
			if inside == 0 && (back[i] != 0 || added[i] != 7) {
				t.Fatalf("%T: outside the support, Back leaves %g and AddBack turns 7 to %g", p.sweep, back[i], added[i])
			}
		}
	})
}

func TestBadValuesDoNotOutliveTheirCall(t *testing.T) {
	for seed := range uint64(30) {
		g, grid := randomScan(seed)
		volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
		p := check.Must(NewNative(g, grid, 1))
		forward, back := forwardOf(p, volume), backOf(p, projections)
		forwardOf(p, filled(grid.Len(), nan))
		backOf(p, filled(pixelsOf(g), nan))
		if !slices.Equal(forwardOf(p, volume), forward) || !slices.Equal(backOf(p, projections), back) {
			t.Errorf("seed %d, %T: NaN stays in the scratch", seed, p.sweep)
		}
	}
}

func TestGridThatNoRowSees(t *testing.T) {
	g, grid := benchScan(ct.Cone, 8, 4, 8, 4)
	grid.CentreZ = 100
	p := check.Must(NewNative(g, grid, 1))
	checkClose(t, "forward", forwardOf(p, filled(grid.Len(), 1)), filled(pixelsOf(g), 0), 0)
	checkClose(t, "back", backOf(p, filled(pixelsOf(g), 1)), filled(grid.Len(), 0), 0)
}

func TestScratchIsSmallAndKept(t *testing.T) {
	g, grid := benchScan(ct.Cone, 160, 160, 160, 160)
	g.Angles = check.FullTurn(4)
	volume, projections := make([]float32, grid.Len()), make([]float32, pixelsOf(g))
	p := check.Must(NewNative(g, grid, 1))
	allocated := func() uint64 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		p.Forward(projections, volume)
		p.Back(volume, projections)
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	if got, limit := allocated(), uint64(4*len(projections)+1<<20); got > limit {
		t.Errorf("the first pair allocates %d bytes, want at most %d", got, limit)
	}
	if got := allocated(); got > 8<<10 {
		t.Errorf("the second pair allocates %d bytes", got)
	}
}

func TestRefusals(t *testing.T) {
	for want, spoil := range map[string]func(*ct.Geometry, *ct.Grid){
		"roll":         func(g *ct.Geometry, _ *ct.Grid) { g.Detector.Roll = 0.5 },
		"source":       func(g *ct.Geometry, _ *ct.Grid) { g.SourceToAxis = 4 },
		"views":        func(g *ct.Geometry, _ *ct.Grid) { g.Angles = nil },
		"one slice":    func(g *ct.Geometry, _ *ct.Grid) { g.Beam, g.Detector.Rows = ct.Fan, 1 },
		"rows high":    func(g *ct.Geometry, _ *ct.Grid) { g.Detector.RowPitch = 1e-6 },
		"columns wide": func(g *ct.Geometry, _ *ct.Grid) { g.Detector.ColumnPitch = 1e-6 },
		"voxels":       func(_ *ct.Geometry, grid *ct.Grid) { grid.NX = 0 },
		"centre":       func(_ *ct.Geometry, grid *ct.Grid) { grid.CentreZ = math.NaN() },
	} {
		g, grid := benchScan(ct.Cone, 8, 4, 8, 4)
		spoil(&g, &grid)
		_, err := NewNative(g, grid, 1)
		check.Refused(t, err, want)
	}
}

func TestBuffersOfTheWrongSizePanic(t *testing.T) {
	g, grid := benchScan(ct.Cone, 8, 4, 8, 4)
	defer func() {
		if recover() == nil {
			t.Error("a short volume was accepted")
		}
	}()
	forwardOf(check.Must(NewNative(g, grid, 1)), make([]float32, grid.Len()-1))
}

// Positions on a real panel are too large for float32 to place a shadow well.
func TestWeightsHoldOnALargePanel(t *testing.T) {
	for _, c := range []struct{ slices, firstSlice int }{{2, 700}, {2, 0}, {30, 0}} {
		g, grid := benchScan(ct.Cone, 1400, 1400, 2000, 2400)
		grid = grid.Slab(ct.Span{Start: c.firstSlice, End: c.firstSlice + c.slices})
		grid.NY, g.Angles = 2, []float64{3}
		g = g.SelectRows(g.RowsSeeing(grid))
		volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
		forward, back := bruteForce(g, grid, volume, projections)
		p := check.Must(NewNative(g, grid, 2))
		checkClose(t, fmt.Sprint("forward ", c), forwardOf(p, volume), forward, 1e-4)
		checkClose(t, fmt.Sprint("back ", c), backOf(p, projections), back, 1e-4)
	}
}
