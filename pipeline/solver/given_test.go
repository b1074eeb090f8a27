package solver_test

import (
	"context"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

// guided denoises the difference from a prior volume, and weighs each ray twice, in two stages.
type guided struct{}

func (guided) Iteration(ctx context.Context, setup *solver.Setup) (solver.Iteration, error) {
	beta, err := setup.Beta(ctx)
	volume, data := setup.Shapes()
	return solver.Iteration{
		Steps: 6, Beta: beta, Solution: "x", Projection: "Ax",
		State:   []solver.Variable{{Name: "x", Shape: volume}, {Name: "Ax", Shape: data}},
		Scalars: func(int) map[string]float64 { return map[string]float64{"γ": 1 / beta} },
		Stages: []solver.Stage{
			solver.Compute("residual", func(g *solver.Graph) { g.Set("r", mlx.Mul(g.Get("trust"), mlx.Sub(g.Get("Ax"), g.Data()))) }),
			solver.Compute("weigh", func(g *solver.Graph) { g.Set("r", mlx.Mul(g.Get("trust"), g.Get("r"))) }),
			solver.Backproject("gradient", "r"),
			solver.Compute("step", func(g *solver.Graph) {
				b := g.Keep(mlx.Sub(g.Get("x"), mlx.Mul(g.Scalar("γ"), g.Get("gradient"))))
				difference := graph.CondatVu(g.Denoising(), mlx.Sub(b, g.Get("prior")), mlx.Mul(g.Scalar("γ"), g.Lambda()), 2)
				g.Set("x", mlx.Add(g.Get("prior"), difference))
			}),
			solver.Project("Ax", "x"),
		},
	}, err
}

// guidedFixture has half the truth as its prior, and trusts the rays unevenly.
func guidedFixture(t *testing.T) (_ fixture, arrays map[string]solver.Array) {
	t.Helper()
	f := newFixture(t, setting{size: 24, depth: 4})
	random := rand.New(rand.NewPCG(7, 8))
	prior, trust := solver.NewArray(f.truth.Shape), solver.NewArray(f.problem.Data.Shape)
	for i, value := range f.truth.Data {
		prior.Data[i] = value / 2
	}
	for i := range trust.Data {
		trust.Data[i] = 0.5 + random.Float32()/2
	}
	f.algorithm = guided{}
	f.problem.Given = map[string]solver.Given{"prior": prior.Given(), "trust": trust.Given()}
	return f, map[string]solver.Array{"prior": prior, "trust": trust}
}

func TestTheGradientByAGivenArrayIsThatOfCentralDifferences(t *testing.T) {
	t.Parallel()
	f, arrays := guidedFixture(t)
	random := rand.New(rand.NewPCG(9, 10))
	var evaluations []solver.Evaluation
	for _, options := range []device.Options{smallTiles, {Whole: true}} {
		s := f.reopen(t, solver.OnDevice(options))
		for _, m := range []solver.Method{outer, solver.Automatic(tape.Binomial{Checkpoints: 2})} {
			evaluations = append(evaluations, s.gradient(t, m, "prior", "trust"))
		}
	}
	for name, a := range arrays {
		const step = 0.01
		original, direction := slices.Clone(a.Data), make([]float64, len(a.Data))
		for i, value := range original {
			direction[i] = float64(value) * random.Float64()
		}
		lossAt := func(along float64) float64 {
			for i, value := range original {
				a.Data[i] = value + float32(along*direction[i])
			}
			return check.Must(f.reopen(t).Evaluate(t.Context(), f.at, f.loss)).Loss
		}
		want := (lossAt(step) - lossAt(-step)) / (2 * step)
		copy(a.Data, original)
		for _, e := range evaluations {
			got := 0.0
			for i, value := range e.Gradients[name].Data {
				got += float64(value) * direction[i]
			}
			check.Close(t, "the slope along a change of "+name, got, want, 0.01)
		}
	}
}

// measuredReader notes the most bytes that were read at once.
type measuredReader struct {
	io.ReaderAt
	most *atomic.Int64
}

func (m measuredReader) ReadAt(p []byte, offset int64) (int, error) {
	for most := m.most.Load(); int64(len(p)) > most && !m.most.CompareAndSwap(most, int64(len(p))); {
		most = m.most.Load()
	}
	return m.ReaderAt.ReadAt(p, offset)
}

func TestASolveOnDiskReadsAGivenVolumeInPieces(t *testing.T) {
	t.Parallel()
	f, arrays := guidedFixture(t)
	want := f.reopen(t).solve(t)
	_, err := f.reopen(t).onDisk(t.Context(), t, t.TempDir(), "a")
	check.Fails(t, err, "store it in that order")
	order, _ := f.problem.Operator.Shapes()
	prior, most := check.Must(arrays["prior"].In(order)).Given(), &atomic.Int64{}
	f.problem.Given["prior"] = solver.Given{Shape: order, Values: measuredReader{prior.Values, most}}
	got := check.Must(f.reopen(t, solver.OnDevice(smallTiles)).onDisk(t.Context(), t, t.TempDir(), "a"))
	const halo = 2 // rows on each side, one for each inner step
	rows := int(most.Load()) / (4 * order[1].Len * order[2].Len)
	if d := check.Distance(got, want); !(d < 1e-5) || rows > smallTiles.Tiling.Rows+2*halo {
		t.Errorf("the volume differs by %g, and it read %d of %d rows at once", d, rows, order[0].Len)
	}
}

func TestAnUnsoundGivenArrayIsRefused(t *testing.T) {
	t.Parallel()
	f, arrays := guidedFixture(t)
	prior := arrays["prior"]
	for _, m := range []solver.Method{solver.Forward{}, solver.Finite{}} {
		if _, err := f.reopen(t).Gradient(t.Context(), f.at, f.loss, m, "prior"); err == nil || !strings.Contains(err.Error(), "only reverse mode") {
			t.Errorf("%T: got %v, want a refusal", m, err)
		}
	}
	for _, c := range []struct {
		name    string
		array   solver.Array
		mention string
	}{
		{"prior", solver.NewArray(solver.VolumeShape(1, 2, 3)), "the axes of the volume"},
		{"prior", solver.Array{Shape: prior.Shape, Data: prior.Data[1:]}, `reading the given array "prior"`},
		{"x", prior, "rename it"},
	} {
		p := f.problem
		p.Given = map[string]solver.Given{"prior": prior.Given(), "trust": arrays["trust"].Given()}
		p.Given[c.name] = c.array.Given()
		s, err := solver.New(t.Context(), cpuRuntime(t), p, f.algorithm)
		if err == nil {
			_, err = s.Solve(t.Context(), f.at)
			s.Close()
		}
		check.Fails(t, err, c.mention)
	}
}
