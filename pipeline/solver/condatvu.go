package solver

import (
	"context"

	"fewview/graph"
)

// CondatVu is the general Condat-Vu iteration, [graph.PrimalDual], with no inner
// loop and no preconditioner. A step is cheap, and it needs thousands. It is here to compare with.
type CondatVu struct {
	Steps int
	// LeastBeta is as in [FISTA].
	LeastBeta float64
}

// Iteration implements [Algorithm].
func (c CondatVu) Iteration(ctx context.Context, setup *Setup) (Iteration, error) {
	beta, err := setup.Beta(ctx)
	beta = max(beta, c.LeastBeta)
	volume, _ := setup.Shapes()
	return Iteration{
		Steps: c.Steps, Beta: beta, Solution: "u",
		State: []Variable{{"u", volume, StartVolume}}, Primals: []string{"u"}, Duals: []string{"w"},
		Scalars: func(int) map[string]float64 { return map[string]float64{"γ": 1 / beta} },
		Stages:  append(dataGradient("∇f", "u"), Compute("Condat-Vu", c.step)),
	}, err
}

func (CondatVu) step(g *Graph) {
	problem := g.Denoising()
	method := graph.PrimalDual{Reg: problem.Reg, Constraint: problem.Constraint, Gamma: g.Scalar("γ"), Lambda: g.Lambda()}
	u, w := method.StepPrimal(g.Primal("u"), g.Get("∇f"), g.Dual("w"))
	g.SetPrimal("u", u)
	g.SetDual("w", w)
}
