package solver_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/solver"
)

// inXLA hides that an operator is native, so that the solver runs the graph of its primal step.
type inXLA struct{ solver.Operator }

func TestTheFusedStepIsATwinOfItsGraph(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		s := setting{
			fast: true, size: 9 + random.IntN(30), depth: []int{1, 2, 7, 17, 33}[random.IntN(5)], steps: 6, inner: 1 + random.IntN(6),
			regularizer: []string{"tv", "anisotropic-tv"}[seed%2], upperBound: 0.03 * float64(random.IntN(2)),
			options: device.Options{Threads: 2, Tiling: device.Tiling{Rows: 1 + random.IntN(20), Lines: 1 + random.IntN(20)}},
		}
		f := newFixture(t, s)
		f.at.Named = map[string]float64{}
		for _, name := range f.Names() {
			f.at.Named[name] = 0.3 + 2*random.Float64()
		}
		f.at.Lambda *= 10
		graph := f
		graph.problem.Support = f.problem.Operator.(interface{ Support() solver.Array }).Support()
		graph.problem.Operator = inXLA{f.problem.Operator}
		graph = graph.reopen(t)
		if !f.Fused() || graph.Fused() {
			t.Fatalf("seed %d: the native solve is fused: %t, and the other: %t", seed, f.Fused(), graph.Fused())
		}
		got, want := check.Must(f.Solve(t.Context(), f.at)), check.Must(graph.Solve(t.Context(), f.at))
		if d := check.Distance(got.Volume.Data, want.Volume.Data); !(d < 1e-5) {
			t.Errorf("seed %d: with %+v, the volumes differ by %g", seed, s, d)
		}
		for k, change := range want.Changes {
			check.Close(t, fmt.Sprintf("seed %d: change %d", seed, k), got.Changes[k], change, 1e-3)
		}
	}
}

func TestOtherProblemsStayInXLA(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]setting{
		"another regularizer": {fast: true, regularizer: "huber-tv"}, "a sum": {fast: true, regularizer: "tv+l1"},
		"the graph projector": {fast: true, inGraph: true}, "FISTA": {},
	} {
		if newFixture(t, s).Fused() {
			t.Errorf("%s is fused", name)
		}
	}
	ring := newFixture(t, setting{fast: true})
	ring.problem.Support = ring.problem.Operator.(interface{ Support() solver.Array }).Support()
	ring.problem.Support.Data[8*16+8] = 0
	if ring.reopen(t).Fused() {
		t.Error("a support with a hole is fused")
	}
}
