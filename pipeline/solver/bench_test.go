package solver_test

import (
	"context"
	"math/rand/v2"
	"runtime"
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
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
func eachSize(b *testing.B, fast bool, steps int, run func(*testing.B, fixture)) {
	b.Helper()
	for _, size := range benchmarkSizes {
		b.Run(size.name, func(b *testing.B) {
			n := float64(size.size)
			pitch := 2 * n / float64(size.columns)
			f := fixture{grid: ct.NewGrid(size.size, size.slices, 1), geometry: ct.Geometry{
				Beam: ct.Cone, SourceToAxis: 4 * n, SourceToDetector: 8 * n, Angles: check.FullTurn(60),
				Detector: ct.Detector{Columns: size.columns, Rows: size.rows, ColumnPitch: pitch, RowPitch: pitch},
			}}
			if size.rows == 1 {
				f.geometry.Beam = ct.Fan
			}
			data, rng := ct.NewProjections(f.geometry), rand.New(rand.NewPCG(1, 1))
			for i := range data.Data {
				data.Data[i] = 1 + rng.Float32()
			}
			f.problem = solver.Problem{Operator: check.Must(solver.NewProjector(f.geometry, f.grid, runtime.GOMAXPROCS(0))), Data: solver.FromProjections(data)}
			f.algorithm = solver.FISTA{Steps: steps, Inner: 5}
			if fast {
				primalDual := check.Must(solver.PrimalDualFor(f.geometry, f.grid, runtime.GOMAXPROCS(0)))
				primalDual.Steps = steps
				f.algorithm = primalDual
			}
			run(b, f.reopen(b))
		})
	}
}

// timeSteps times the steps of one long solve, after the two that compile and warm up.
func timeSteps(b *testing.B, f fixture) {
	ctx, cancel := context.WithCancel(b.Context())
	defer cancel()
	stepped, ended := make(chan struct{}), make(chan struct{})
	f.OnStep = func() {
		select {
		case stepped <- struct{}{}:
		case <-ctx.Done():
		}
	}
	go func() {
		defer close(ended)
		_, _ = f.Solve(ctx, f.at) // it is cancelled
	}()
	step := func() {
		select {
		case <-stepped:
		case <-ended:
			b.Fatal("the solve ended before the benchmark")
		}
	}
	step()
	step()
	for b.Loop() {
		step()
	}
	cancel()
	<-ended
}

// BenchmarkStep times a whole FISTA step: the projector pair, the residual and the prox.
func BenchmarkStep(b *testing.B) { eachSize(b, false, 1<<20, timeSteps) }

// BenchmarkPrimalDualStep adds the ramp filter, and the dual that passes from step to step.
func BenchmarkPrimalDualStep(b *testing.B) { eachSize(b, true, 1<<20, timeSteps) }

// BenchmarkGradient times one gradient of a short FISTA solve by each method, beside the plain solve.
func BenchmarkGradient(b *testing.B) {
	eachSize(b, false, 4, func(b *testing.B, f fixture) {
		if f.grid.Len() > 1<<26 {
			b.Skip("the tape would take gigabytes a step")
		}
		f.loss = solver.Truth(solver.FromVolume(ct.NewVolume(f.grid)))
		run := func(name string, evaluate func()) {
			b.Run(name, func(b *testing.B) {
				evaluate() // compiles
				for b.Loop() {
					evaluate()
				}
			})
		}
		run("solve", func() { f.solve(b) })
		run("outer", func() { f.gradient(b, outer) })
		run("inner", func() { f.gradient(b, solver.Assisted(tape.Inner{})) })
		run("forward", func() { f.gradient(b, solver.Forward{}) })
	})
}
