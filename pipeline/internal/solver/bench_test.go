package solver

import (
	"context"
	"math/rand/v2"
	"runtime"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/device"
)

var benchmarkSizes = []struct {
	name                        string
	size, slices, columns, rows int
}{
	{"volume256", 256, 256, 256, 256},
	{"volume512", 512, 512, 512, 512},
	{"fan512", 512, 1, 560, 1},
	{"slab1400x2", 1400, 2, 2000, 2},
}

// eachSize runs a benchmark on noisy data in the geometries of bench/peers.py.
func eachSize(b *testing.B, run func(b *testing.B, p *pass)) {
	b.Helper()
	for _, size := range benchmarkSizes {
		b.Run(size.name, func(b *testing.B) {
			n := float64(size.size)
			pitch := 2 * n / float64(size.columns)
			geometry := ct.Geometry{
				Beam: ct.Cone, SourceToAxis: 4 * n, SourceToDetector: 8 * n, Angles: fullTurn(60),
				Detector: ct.Detector{Columns: size.columns, Rows: size.rows, ColumnPitch: pitch, RowPitch: pitch},
			}
			if size.rows == 1 {
				geometry.Beam = ct.Fan
			}
			data, rng := ct.NewProjections(geometry), rand.New(rand.NewPCG(1, 1))
			for i := range data.Data {
				data.Data[i] = 1 + rng.Float32()
			}
			rt, err := xla.Open(b.Context(), xla.Options{Device: xla.CPU})
			if err != nil {
				b.Fatal(err)
			}
			s, err := New(b.Context(), rt, Problem{
				Data: data, Grid: ct.NewGrid(size.size, size.slices, 1), Config: config.Default(),
				Device: device.Options{Threads: runtime.GOMAXPROCS(0)},
			})
			if err != nil {
				b.Fatal(err)
			}
			defer s.Close()
			w, _ := s.penalty.Weights(s.TypicalLambda(), nil)
			run(b, s.newPass(context.Background(), w))
		})
	}
}

// BenchmarkStep times a whole FISTA step: the projector pair, the residual and the prox.
func BenchmarkStep(b *testing.B) {
	eachSize(b, func(b *testing.B, p *pass) {
		st := p.advance(p.start(), 0, 2)
		for b.Loop() {
			st = p.advance(st, 2, 3)
		}
	})
}

func fullTurn(views int) []float64 {
	angles := make([]float64, views)
	for i := range angles {
		angles[i] = 360 * float64(i) / float64(views)
	}
	return angles
}

// BenchmarkGradient times one assisted gradient of a short solve, for each tape
// that keeps every step, beside the plain solve.
func BenchmarkGradient(b *testing.B) {
	eachSize(b, func(b *testing.B, p *pass) {
		if p.grid.Len() > 1<<26 {
			b.Skip("the tape would take gigabytes a step")
		}
		p.momenta = p.momenta[:4]
		ones := ct.NewVolume(p.grid)
		for i := range ones.Data {
			ones.Data[i] = 1
		}
		loss, err := p.TruthLoss(ones, ones)
		if err != nil {
			b.Fatal(err)
		}
		run := func(name string, m Method, slopes int) {
			b.Run(name, func(b *testing.B) {
				evaluate := func() {
					if _, err := p.Evaluate(b.Context(), m, loss, p.weights, slopes); err != nil {
						b.Fatal(err)
					}
				}
				evaluate() // compiles
				for b.Loop() {
					evaluate()
				}
			})
		}
		run("solve", nil, 0)
		run("outer", Reverse{true, Outer{}}, 1)
		run("inner", Reverse{true, Inner{}}, 1)
		run("forward", Forward{}, 1)
	})
}
