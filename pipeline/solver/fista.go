package solver

import (
	"context"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/graph"
)

// FISTA is the paper's algorithm, [graph.FISTA], with 140 steps of 5 inner ones
// there. It needs several times the steps of [PrimalDual], but holds only three
// volumes, and its tape one volume a step.
type FISTA struct {
	Steps, Inner int
	// Prox is the inner solver. Nil is [graph.CondatVu], and the only one for a [graph.Lifted] regularizer.
	Prox graph.Prox
	// LeastBeta, if above the problem's own β, is used in its place. With it the
	// slabs of a volume all take the same steps.
	LeastBeta float64
}

// Iteration implements [Algorithm].
func (f FISTA) Iteration(ctx context.Context, setup *Setup) (Iteration, error) {
	if f.Steps < 1 || f.Inner < 1 {
		return Iteration{}, ct.InputErrorf("FISTA has %d steps of %d inner ones; it needs at least one of each", f.Steps, f.Inner)
	}
	if f.Prox != nil && setup.solver.penalty.Fields > 0 {
		return Iteration{}, ct.InputErrorf("the regularizer has auxiliary fields, which only the default inner solver finds; leave the prox unset")
	}
	beta, err := setup.Beta(ctx)
	beta = max(beta, f.LeastBeta)
	volume, _ := setup.Shapes()
	momenta := graph.Momenta(f.Steps)
	return Iteration{
		Steps: f.Steps, Beta: beta, Solution: "x",
		State:   []Variable{{"x", volume, StartVolume}, {"y", volume, StartVolume}},
		Primals: []string{"x", "y"},
		Scalars: func(k int) map[string]float64 { return map[string]float64{"γ": 1 / beta, "momentum": momenta[k]} },
		Stages:  append(dataGradient("∇f", "y"), Compute("FISTA", f.step)),
	}, err
}

func (f FISTA) step(g *Graph) {
	fista := graph.FISTA{Denoising: g.Denoising(), Prox: f.Prox, InnerSteps: f.Inner, Gamma: g.Scalar("γ"), Lambda: g.Lambda()}
	b := g.Primal("y")
	b[0] = g.Keep(fista.Descend(b[0], g.Get("∇f")))
	x, y := fista.AdvancePrimal(g.Primal("x"), b, g.Scalar("momentum"))
	g.SetPrimal("x", x)
	g.SetPrimal("y", y)
}

// dataGradient sets an array to AᵀW(Au − v), for the volume named u.
func dataGradient(to, u string) []Stage {
	return []Stage{
		Project("Au", u),
		Compute("residual", func(g *Graph) {
			residual := mlx.Sub(g.Get("Au"), g.Data())
			g.ReportMisfit(residual)
			g.Set("residual", g.Weigh(residual))
		}),
		Backproject(to, "residual"),
	}
}
