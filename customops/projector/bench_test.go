package projector

import (
	"runtime"
	"sync"
	"testing"
	"time"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"

	"fewview/ct"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
)

// eachBenchScan runs a benchmark on scans of 60 views. bench/peers.py times other programs on some.
func eachBenchScan(b *testing.B, run func(b *testing.B, pairOn func(threads int) (pair func()))) {
	for _, c := range []struct {
		name                        string
		beam                        ct.Beam
		size, slices, columns, rows int
		// uneven moves the views off their quarter turns.
		uneven bool
	}{
		{"volume256", ct.Cone, 256, 256, 256, 256, false},
		{"volume128", ct.Cone, 128, 128, 128, 128, false},
		{"fan512", ct.Fan, 512, 1, 560, 1, false},
		{"fan512uneven", ct.Fan, 512, 1, 560, 1, true},
		{"fan1400", ct.Fan, 1400, 1, 2000, 1, false},
		{"fan1400uneven", ct.Fan, 1400, 1, 2000, 1, true},
		{"slab1400x2", ct.Cone, 1400, 2, 2000, 2, false},
		{"slab1400x2rows4", ct.Cone, 1400, 2, 2000, 4, false},
		{"slab512x8", ct.Cone, 512, 8, 512, 8, false},
		{"slab280x16", ct.Cone, 280, 16, 280, 16, false},
		{"slab512x32", ct.Cone, 512, 32, 512, 32, false},
		{"volume512", ct.Cone, 512, 512, 512, 512, false},
	} {
		b.Run(c.name, func(b *testing.B) {
			g, grid := benchScan(c.beam, c.size, c.slices, c.columns, c.rows)
			if c.uneven {
				for view := range g.Angles {
					g.Angles[view] *= 0.999
				}
			}
			volume := noise(grid.Len(), 1)
			run(b, func(threads int) func() {
				p, back := check.Must(NewNative(g, grid, threads)), filled(grid.Len(), 1)
				projections := forwardOf(p, volume)
				return func() {
					p.Forward(projections, volume)
					p.Back(back, projections)
				}
			})
		})
	}
}

// BenchmarkPair times one forward and one back projection, on as many threads as GOMAXPROCS allows.
func BenchmarkPair(b *testing.B) {
	eachBenchScan(b, func(b *testing.B, pairOn func(int) func()) {
		pair := pairOn(runtime.GOMAXPROCS(0))
		for b.Loop() {
			pair()
		}
	})
}

// BenchmarkThreads reports how much faster two threads are than one, and the
// ceiling: what the machine gains by running two unrelated pairs at once. The
// three take turns, since a shared machine's speed drifts.
func BenchmarkThreads(b *testing.B) {
	eachBenchScan(b, func(b *testing.B, pairOn func(int) func()) {
		one, other := pairOn(1), pairOn(1)
		both := func() {
			var group sync.WaitGroup
			group.Go(other)
			one()
			group.Wait()
		}
		var seconds [3]float64
		turns := []func(){one, pairOn(2), both}
		for b.Loop() {
			for i, work := range turns {
				start := time.Now()
				work()
				seconds[i] += time.Since(start).Seconds()
			}
		}
		b.ReportMetric(seconds[0]/seconds[1], "speedup")
		b.ReportMetric(2*seconds[0]/seconds[2], "ceiling")
	})
}

// BenchmarkGraphPair times the graph projector on XLA's CPU device.
func BenchmarkGraphPair(b *testing.B) {
	for _, c := range []struct {
		name                        string
		beam                        ct.Beam
		size, slices, columns, rows int
	}{
		{"volume32", ct.Cone, 32, 24, 32, 24},
		{"volume96", ct.Cone, 96, 96, 96, 96},
		{"fan512", ct.Fan, 512, 1, 560, 1},
		{"slab400x2", ct.Cone, 400, 2, 560, 2},
	} {
		b.Run(c.name, func(b *testing.B) {
			g, grid := benchScan(c.beam, c.size, c.slices, c.columns, c.rows)
			p := check.Must(NewGraph(g, grid))
			shape := p.Layout().VolumeShape(grid)
			volume := tensors.FromFlatDataAndDimensions(noise(grid.Len(), 1), shape[:]...)
			pair := mlx.MustNewExec(xlatest.Backend(b), func(x *mlx.Node) *mlx.Node { return mlx.ReduceAllSum(p.Back(p.Forward(x))) })
			defer pair.Finalize()
			began := time.Now()
			pair.MustExec1(volume).Value()
			first := time.Since(began)
			for b.Loop() {
				pair.MustExec1(volume).Value()
			}
			b.ReportMetric(first.Seconds(), "first-call-s")
		})
	}
}
