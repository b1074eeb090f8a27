package projector

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/customops/internal/kernel"
	"fewview/internal/testdata/check"
)

// quarteredScan has its views in sets a quarter turn apart, in any order and any
// turn, with one of them missing and one repeated.
func quarteredScan(seed uint64) (ct.Geometry, ct.Grid) {
	g, grid := randomScan(seed)
	r := rand.New(rand.NewPCG(seed, 3))
	g.Beam, g.Detector.Rows = []ct.Beam{ct.Fan, ct.Parallel}[r.IntN(2)], 1
	grid.NX = min(grid.NX, 40)
	grid.NY, grid.NZ = grid.NX, 1
	grid.CentreX, grid.CentreY = 0, 0
	g.SourceToAxis, g.SourceToDetector = 2*g.SourceToAxis, 2*g.SourceToDetector
	g.Angles = []float64{-1e-13, 90, 180, 270 + 1e-13}
	for range 5 {
		first := 360 * r.Float64()
		for quarter := range 4 {
			g.Angles = append(g.Angles, first+90*float64(quarter+4*r.IntN(3)-8))
		}
	}
	g.Angles[5] = g.Angles[9]
	r.Shuffle(len(g.Angles), func(i, j int) { g.Angles[i], g.Angles[j] = g.Angles[j], g.Angles[i] })
	return g, grid
}

func TestViewsAQuarterTurnApartShareTheirWeights(t *testing.T) {
	for seed := range uint64(40) {
		g, grid := quarteredScan(seed)
		volume, projections := noise(grid.Len(), seed), noise(pixelsOf(g), seed+1)
		forward, back := bruteForce(g, grid, volume, projections)
		for _, kernels := range kernel.Runnable() {
			p, name := newNative(check.Must(NewNative(g, grid, 1)).model, kernels, 1), fmt.Sprintf("seed %d, %s", seed, kernels.Name)
			if p.quarters == nil {
				t.Fatalf("%s: the views were not grouped", name)
			}
			for range 2 {
				checkClose(t, name+", forward", forwardOf(p, volume), forward, 3e-5)
				checkClose(t, name+", back", backOf(p, projections), back, 3e-5)
			}
			twice := backOf(p, projections)
			p.AddBack(twice, projections)
			for i := range twice {
				twice[i] /= 2
			}
			checkClose(t, name+", added", twice, back, 3e-5)
			threaded := newNative(p.model, kernels, 3)
			if !slices.Equal(forwardOf(threaded, volume), forwardOf(p, volume)) || !slices.Equal(backOf(threaded, projections), backOf(p, projections)) {
				t.Errorf("%s: three threads differ from one", name)
			}
		}
	}
}

func TestQuartersOfAWideSlice(t *testing.T) {
	g, grid := benchScan(ct.Fan, kernel.MaxRun+31, 1, 600, 1)
	g.Angles = check.FullTurn(12)
	grouped, plain := check.Must(NewNative(g, grid, 2)), check.Must(NewNative(g, grid, 2))
	plain.quarters = nil
	volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
	checkClose(t, "forward", forwardOf(grouped, volume), forwardOf(plain, volume), 1e-4)
	checkClose(t, "back", backOf(grouped, projections), backOf(plain, projections), 1e-4)
}

func TestNearlyAQuarterTurnIsNotOne(t *testing.T) {
	if angles, _ := groupByQuarterTurns([]float64{10, 100.0001, 190.0002, 280.0003}); len(angles) != 4 {
		t.Errorf("four unrelated views became %v", angles)
	}
}
