package solver

import (
	"context"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops/xla"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/device"
	"fewview/pipeline/internal/memory"
)

func TestTilingChangesNoResult(t *testing.T) {
	t.Parallel()
	for _, depth := range []int{2, 20} { // one of each layout
		m := Reverse{true, Outer{}}
		whole := newFixture(t, 37, depth, device.Options{Whole: true})
		one := newFixture(t, 37, depth, device.Options{TileRows: 37})
		many := newFixture(t, 37, depth, device.Options{TileRows: 7, Threads: 3})
		many.beta, whole.beta, many.weights, whole.weights = one.beta, one.beta, one.weights, one.weights
		want, got, asWritten := one.evaluate(t, m, 1), many.evaluate(t, m, 1), whole.evaluate(t, m, 1)
		if !many.forwardStep(keeping{input: true}).Tiled() || !many.reverseStep(keeping{input: true, assisted: true}, 1).Tiled() {
			t.Fatal("the steps did not run in tiles")
		}
		// Vector and scalar code may round differently.
		if d := distance(got.Volume.Data, want.Volume.Data); !(d < 1e-6) {
			t.Errorf("depth %d: six tiles differ from one by %g", depth, d)
		}
		if d := distance(got.Volume.Data, asWritten.Volume.Data); !(d < 1e-6) {
			t.Errorf("depth %d: tiles differ from the graph as written by %g", depth, d)
		}
		checkClose(t, "slope in tiles", got.Slopes[0], want.Slopes[0], 1e-4)
		checkClose(t, "slope as written", asWritten.Slopes[0], want.Slopes[0], 1e-4)
	}
}

// The paper's Proposition 1.
func TestGPAndCVHaveTheSameIterates(t *testing.T) {
	t.Parallel()
	volumes := map[string][]float32{}
	for _, prox := range []string{"cv", "gp", "fgp"} {
		f := newFixture(t, 24, 3, device.Options{}, "solver.prox="+prox)
		volumes[prox] = must(f.Solve(t.Context(), f.weights)).Volume.Data
	}
	same, other := distance(volumes["gp"], volumes["cv"]), distance(volumes["fgp"], volumes["cv"])
	if !(same < 1e-6 && other > 10*same) {
		t.Errorf("GP differs from CV by %g, and FGP by %g", same, other)
	}
}

func TestBothSolversReachTheSameObjective(t *testing.T) {
	t.Parallel()
	objective := func(sets ...string) float64 {
		f := newFixture(t, 16, 1, device.Options{}, sets...)
		misfit, roughness, err := f.Terms(must(f.Solve(t.Context(), f.weights)).Volume, f.weights)
		device.Must(err)
		return misfit*misfit/2 + f.weights[0]*roughness
	}
	checkClose(t, "Condat-Vu's objective",
		objective("solver.algorithm=condat-vu", "solver.iterations=5000"),
		objective("solver.iterations=500", "solver.prox=fgp", "solver.inner_iterations=25"), 1e-3)
}

// As on a GPU: only the truth goes in, and only the result comes out.
func TestGraphProjectorKeepsVolumesOnTheDevice(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 16, 3, device.Options{Whole: true}, "projector=graph")
	for _, m := range []Method{Reverse{true, Outer{Float16: true}}, Reverse{true, Binomial{2}}, Forward{}} {
		before := f.Usage().Transfers
		f.evaluate(t, m, 1)
		if got := f.Usage().Transfers - before; got != 1 {
			t.Errorf("%T%+v moved %d tensors between host and device, want only the result", m, m, got)
		}
	}
}

func TestPureGoBackendAgrees(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 16, 2, device.Options{})
	s := must(New(t.Context(), must(xla.Open(t.Context(), xla.Options{Device: xla.Go})), f.problem))
	defer s.Close()
	got := must(s.Evaluate(t.Context(), Reverse{true, Outer{}}, must(s.TruthLoss(f.truth, f.truth)), f.weights, 1))
	f.loss = must(f.TruthLoss(f.truth, f.truth))
	checkClose(t, "slope", got.Slopes[0], f.evaluate(t, Reverse{true, Outer{}}, 1).Slopes[0], 1e-3)
}

// Not parallel: it reads the whole process's resident size.
func TestMemoryDoesNotGrow(t *testing.T) {
	f := newFixture(t, 128, 2, device.Options{Threads: 2}, "solver.iterations=4")
	round := func() {
		for _, m := range []Method{Reverse{true, Outer{}}, Reverse{true, Binomial{2}}, Forward{}} {
			f.evaluate(t, m, 1)
		}
	}
	round()
	tensors, before := f.Usage().Tensors, resident(t)
	for range 12 {
		round()
	}
	if got := f.Usage().Tensors; got != tensors {
		t.Errorf("%d tensors are alive, up from %d", got, tensors)
	}
	// One lost volume a step would be about 50 MiB.
	if grown := resident(t) - before; grown > 16<<20 {
		t.Errorf("the process grew by %d MiB", grown>>20)
	}
}

func resident(t *testing.T) int {
	t.Helper()
	memory.Trim()
	pages := must(strconv.Atoi(strings.Fields(string(must(os.ReadFile("/proc/self/statm"))))[1]))
	return pages * os.Getpagesize()
}

// understated has the wrong sign in Lᵀ, and claims a far smaller ‖L‖² than it has.
type understated struct{ graph.Regularizer }

func (understated) NormBound() float64 { return 0.01 }

func (u understated) Adjoint(w graph.Dual) *mlx.Node { return mlx.Neg(u.Regularizer.Adjoint(w)) }

func init() {
	regularizer.Register("understated", func(s regularizer.Setting) graph.Regularizer {
		return understated{must(regularizer.Lookup("l1"))(s)}
	})
}

func TestDivergenceStopsTheSolve(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 16, 1, device.Options{}, "regularizer.kind=understated")
	if _, err := f.Solve(t.Context(), Weights{1e20}); err == nil || !strings.Contains(err.Error(), "diverged") {
		t.Errorf("got %v, want a divergence", err)
	}
}

func TestCancellingStopsTheSolve(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 16, 1, device.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	f.OnStep = cancel
	if _, err := f.Solve(ctx, f.weights); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}

// β must bound ‖A‖², which a long power method finds from a rough start.
func TestBetaBoundsTheNorm(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 24, 20, device.Options{})
	x, estimate := slices.Clone(f.truth.Data), 0.0
	for range 200 {
		f.truth.Data = x
		x = f.downloadVolume(f.normal(f.uploadVolume(f.truth))).Data
		estimate = norm(x)
		for i := range x {
			x[i] /= float32(estimate)
		}
	}
	if !(estimate <= f.beta && f.beta <= 1.051*estimate) {
		t.Errorf("β = %g for ‖A‖² = %g", f.beta, estimate)
	}
}
