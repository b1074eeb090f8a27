package projector

import (
	"math/rand/v2"
	"testing"

	"fewview/ct"
	"fewview/customops/sparse"
	"fewview/internal/testdata/check"
)

func TestASparseStreamProjectsOnlyItsSupport(t *testing.T) {
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 0))
		g, grid := benchScan(ct.Cone, 20+random.IntN(30), 24+random.IntN(120), 30+random.IntN(30), 20+random.IntN(120))
		g.Angles = g.Angles[:7]
		p, n := check.Must(NewNative(g, grid, 2)), SlicesLast.VolumeShape(grid)
		spans := make([]ct.Span, n[0]*n[1])
		for i := range spans {
			spans[i] = ct.Span{Start: random.IntN(n[2]), End: random.IntN(n[2] + 9)}
		}
		layout := sparse.New(n, func(y, x int) ct.Span { return spans[y*n[1]+x] }, func(y, x int) ct.Span { return spans[y*n[1]+x].Grow(5) })
		all := ct.Span{End: n[0]}
		// pack returns what the layout holds of a volume, and zeroes the volume outside the support.
		pack := func(volume []float32) (packed []float32) {
			for i := range spans {
				held, support, line := layout.Held(i/n[1], i%n[1]), layout.Support(i/n[1], i%n[1]), volume[i*n[2]:][:n[2]]
				packed = append(packed, line[held.Start:held.End]...)
				clear(line[:support.Start])
				clear(line[support.End:])
			}
			return packed
		}
		volume, views, got := noise(grid.Len(), 1), noise(pixelsOf(g), 2), filled(pixelsOf(g), 1)
		packed, s := pack(volume), p.SparseStream(layout)
		bands := []ct.Span{{End: 7}, {Start: 7, End: n[0]}}
		s.Start(make([]float32, s.ScratchLen()), nil)
		for _, rows := range bands {
			s.Add(packed[layout.Values(rows).Start:layout.Values(rows).End], rows)
		}
		if s.Sum(got); !(check.Distance(got, forwardOf(p, volume)) < 1e-5) {
			t.Errorf("seed %d: the projections differ by %g", seed, check.Distance(got, forwardOf(p, volume)))
		}

		s.Start(make([]float32, s.ScratchLen()), views)
		for _, rows := range bands {
			s.Back(packed[layout.Values(rows).Start:layout.Values(rows).End], rows)
		}
		p.Back(volume, views)
		pack(volume)
		if d := check.Distance(packed, pack(volume)); !(d < 1e-5) || len(packed) != layout.Values(all).Len() {
			t.Errorf("seed %d: the backprojections differ by %g", seed, d)
		}
	}
}
