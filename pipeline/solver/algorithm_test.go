package solver_test

import (
	"context"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
	"fewview/internal/testdata/check"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

// awkward has all that a reverse pass could get silently wrong: a step that is not
// linear in its state or its projections, a backprojection that follows a map which
// is not symmetric, a parameter of its own, and nothing marked for the tape.
type awkward struct{ reads string }

func (a awkward) Iteration(ctx context.Context, setup *solver.Setup) (solver.Iteration, error) {
	beta, err := setup.Beta(ctx)
	volume, data := setup.Shapes()
	return solver.Iteration{
		Steps: 9, Beta: beta, Solution: "x", Parameters: map[string]float64{"stride": 0.9},
		State:   []solver.Variable{{Name: "x", Shape: volume}, {Name: "memory", Shape: data}},
		Scalars: func(k int) map[string]float64 { return map[string]float64{"γ": 1 / beta, "fading": 1 / float64(k+2)} },
		Stages: []solver.Stage{
			solver.Project("Ax", "x"),
			solver.Compute("robust residual", func(g *solver.Graph) {
				residual := mlx.Tanh(mlx.Sub(g.Get("Ax"), g.Data()))
				g.Set("memory", mlx.Add(residual, mlx.Mul(g.Scalar("fading"), g.Get("memory"))))
			}),
			solver.Backproject("gradient", a.reads),
			solver.Compute("step", func(g *solver.Graph) {
				x, gamma := g.Get("x"), mlx.Mul(g.Scalar("γ"), g.Parameter("stride"))
				b := mlx.Sub(x, mlx.Mul(mlx.Mul(gamma, mlx.OnePlus(x)), g.Get("gradient")))
				g.Set("x", graph.CondatVu(g.Denoising(), b, mlx.Mul(gamma, g.Lambda()), 2))
			}),
		},
	}, err
}

func TestAnyAlgorithmGetsItsOwnDerivative(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{size: 48})
	f.algorithm = awkward{"memory"}
	f = f.reopen(t)
	at, want := check.Must(f.Complete(f.at)), f.gradient(t, solver.Finite{}, f.Names()...).Slopes
	for _, m := range []solver.Method{outer, solver.Automatic(tape.Binomial{Checkpoints: 2}), solver.Forward{}} {
		got := f.gradient(t, m, f.Names()...).Slopes
		checkSlopes(t, "slopes", at, got, want, 0.01)
		check.Close(t, "the slope by its own parameter", got.Named["stride"], want.Named["stride"], 0.01)
	}
	_, err := solver.New(t.Context(), cpuRuntime(t), f.problem, awkward{"memroy"})
	check.Fails(t, err, `"memroy"`)
}
