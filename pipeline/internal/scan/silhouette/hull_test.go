package silhouette_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/scan/silhouette"
)

// The voxels are 1 mm, and a pixel's noise is 0.01.
const side, photons, noise = 128, 1e4, 0.01

var grid = ct.NewGrid(side, side, 1)

func carve(t *testing.T, p phantom.Phantom, views int, photons float64, seed uint64) *silhouette.Hull {
	t.Helper()
	g := ct.Geometry{Beam: ct.Cone, SourceToAxis: 400, SourceToDetector: 800, Angles: check.FullTurn(views), Detector: ct.Detector{Columns: side, Rows: side, ColumnPitch: 2, RowPitch: 2}}
	return check.Must(silhouette.Carve(t.Context(), check.Must(load.New(p.Scan("", g, photons, seed), load.Options{})), grid, 2, math.MaxInt64))
}

// lost is the share of a phantom's mass that a hull leaves out.
func lost(h *silhouette.Hull, p phantom.Phantom) float64 {
	outside, all, slices := 0.0, 0.0, h.On(grid)
	for i, value := range p.Volume(grid).Data {
		all += float64(value)
		if kept := slices(i/side%side, i%side); i/side/side < kept.Start || i/side/side >= kept.End {
			outside += float64(value)
		}
	}
	return outside / all
}

func TestAHullKeepsWhatNoSingleViewShows(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 0))
		near := func(x, y, z float64) r3.Vec {
			return r3.Vec{X: x + 6*random.Float64(), Y: y + 6*random.Float64(), Z: z + 6*random.Float64()}
		}
		dense := phantom.Phantom{phantom.Ball(near(30, 25, 30), 10, 0.1), phantom.Ball(near(-35, -30, -35), 8, 0.1)}
		turn := 360 * random.Float64()
		// Each faint one darkens a pixel by about twice its noise, or less.
		for name, faint := range map[string]phantom.Solid{
			"a foam":         phantom.Ball(near(-25, 25, 0), 14, 0.5*noise/28),
			"a foam next to": phantom.Ball(r3.Add(dense[0].Centre, r3.Vec{X: -19}), 9, noise/18),
			"a wire":         {Shape: phantom.Cylinder, Centre: near(20, -30, 0), HalfSize: r3.Vec{X: 0.5, Y: 0.5, Z: 20}, Tilt: 45 * float64(seed), Turn: turn, Density: 2.5 * noise},
			"a sheet":        {Shape: phantom.Box, Centre: near(-20, 20, 0), HalfSize: r3.Vec{X: 0.3, Y: 12, Z: 12}, Turn: turn, Density: noise},
			"a faint speck":  phantom.Ball(near(20, -30, -20), 1.2, noise),
			"a dense speck":  phantom.Ball(near(-40, 20, 20), 0.5, 1),
		} {
			h := carve(t, append(phantom.Phantom{faint}, dense...), 60, photons, seed)
			if h == nil || h.Len() > grid.Len()/5 {
				t.Fatalf("seed %d, %s: little was carved", seed, name)
			}
			if share, part := lost(h, phantom.Phantom{faint}), lost(h, dense); share > 0.01 || part > 0 {
				t.Errorf("seed %d: the hull leaves out %.3g of %s, and %.3g of the dense part", seed, share, name, part)
			}
		}
	}
}

func TestAHullNeedsNeitherNoiseNorManyViews(t *testing.T) {
	t.Parallel()
	p := phantom.Phantom{phantom.Ball(r3.Vec{X: 30, Z: 20}, 10, 0.1), phantom.Ball(r3.Vec{Y: -40, Z: -55}, 0.6, 0.02)}
	for _, views := range []int{5, 200} {
		if h := carve(t, p, views, 0, 1); h == nil || lost(h, p) > 0 || h.Len() > grid.Len()/10 {
			t.Errorf("with %d views, the hull is wrong or missing", views)
		}
	}
}

func TestThereIsNoHullWhereItWouldNotPay(t *testing.T) {
	t.Parallel()
	for name, p := range map[string]phantom.Phantom{
		"a part that fills the grid":  {{Shape: phantom.Cylinder, HalfSize: r3.Vec{X: 57, Y: 57, Z: 90}, Density: 0.01}},
		"a foam that fills the views": {{Shape: phantom.Cylinder, HalfSize: r3.Vec{X: 90, Y: 90, Z: 90}, Density: noise / 180}, phantom.Ball(r3.Vec{}, 9, 0.1)},
	} {
		if h := carve(t, p, 30, photons, 1); h != nil {
			t.Errorf("%s has a hull of %d voxels", name, h.Len())
		}
	}
	if carve(t, nil, 30, 0, 1) != nil {
		t.Error("blank views have a hull")
	}
}

func TestAHullGivesItsSlabs(t *testing.T) {
	t.Parallel()
	h := carve(t, phantom.Phantom{phantom.Ball(r3.Vec{X: 30, Z: 20}, 10, 0.1)}, 12, photons, 1)
	slab, voxels := grid.Slab(ct.Span{Start: 40, End: 90}), 0
	for row := range side {
		for column := grid.Supported(row).Start; column < grid.Supported(row).End; column++ {
			voxels += h.On(slab)(row, column).Len()
		}
	}
	// The ball's lowest slice is the 54th of the grid.
	if centre := h.On(slab)(64, 94); voxels != h.Voxels(slab) || centre.Start != 0 || centre.End < 14 || centre.End > 30 {
		t.Errorf("the slab has %d voxels for %d, and the ball's column %v", voxels, h.Voxels(slab), centre)
	}
	if !h.Covers(slab) || h.Covers(grid.Slab(ct.Span{Start: -1, End: 9})) || h.Covers(ct.NewGrid(side-2, 9, 1)) {
		t.Error("it covers the wrong grids")
	}
}
