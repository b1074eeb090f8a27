package projector

import (
	"runtime"
	"testing"
	"time"

	"fewview/ct"
)

// BenchmarkPair times one forward and one back projection of 60 views, on as
// many threads as GOMAXPROCS allows. bench/peers.py times other programs on the first three.
func BenchmarkPair(b *testing.B) {
	for _, c := range []struct {
		name                        string
		beam                        ct.Beam
		size, slices, columns, rows int
	}{
		{"volume256", ct.Cone, 256, 256, 256, 256},
		{"fan512", ct.Fan, 512, 1, 560, 1},
		{"fan1400", ct.Fan, 1400, 1, 2000, 1},
		{"slab1400x2", ct.Cone, 1400, 2, 2000, 2},
		{"slab1400x2rows4", ct.Cone, 1400, 2, 2000, 4},
		{"slab512x4", ct.Cone, 512, 4, 512, 4},
		{"slab512x8", ct.Cone, 512, 8, 512, 8},
		{"slab512x16", ct.Cone, 512, 16, 512, 16},
		{"slab512x32", ct.Cone, 512, 32, 512, 32},
		{"volume512", ct.Cone, 512, 512, 512, 512},
	} {
		b.Run(c.name, func(b *testing.B) {
			g, grid := benchScan(c.beam, c.size, c.slices, c.columns, c.rows)
			p := mustNative(b, g, grid, runtime.GOMAXPROCS(0))
			volume, back := noise(grid.Len(), 1), filled(grid.Len(), 1)
			projections := forwardOf(p, volume)
			var forward time.Duration
			for b.Loop() {
				start := time.Now()
				p.Forward(projections, volume)
				forward += time.Since(start)
				p.Back(back, projections)
			}
			b.ReportMetric(float64(forward.Nanoseconds())/float64(b.N), "forward-ns/op")
		})
	}
}
