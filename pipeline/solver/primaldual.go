package solver

import (
	"context"
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/graph"
)

// PrimalDual is the fast algorithm, [graph.Preconditioned]. It solves the same
// problem as [FISTA] in a few tens of steps, and holds a dual as well as a
// volume. [PrimalDualFor] fills it in for a scan.
type PrimalDual struct {
	Steps, Inner int
	// The primal step is τ/β. τ falls geometrically from FirstTau to LastTau.
	FirstTau, LastTau float64
	// Ramp filters along the data's axis named column, or else along its last.
	Ramp graph.Ramp
	// Proxy, unless nil, is a smaller operator with the same norms, such as the
	// projector of a few slices. They are measured on it, to save time.
	Proxy Operator
}

// Iteration implements [Algorithm].
func (p PrimalDual) Iteration(ctx context.Context, setup *Setup) (Iteration, error) {
	if p.Steps < 1 || p.Inner < 1 || !(p.FirstTau > 0 && p.LastTau > 0) {
		return Iteration{}, ct.InputErrorf("the primal-dual solver has %d steps of %d inner ones, and τ from %g to %g; all must be positive",
			p.Steps, p.Inner, p.FirstTau, p.LastTau)
	}
	volume, data := setup.Shapes()
	rows := newRowFilter(data, p.Ramp)
	norms, err := p.measure(ctx, setup)
	return Iteration{
		Steps: p.Steps, Beta: norms.beta, Solution: "x", Projection: "Ax",
		State: []Variable{
			{"x", volume, StartVolume}, {"q", rows.spectra, Zero},
			{"Ax", data, StartProjected}, {"previous Ax", data, StartProjected},
		},
		Primals: []string{"x"}, Duals: []string{"w"}, Constants: rows.constants(),
		Scalars: func(k int) map[string]float64 { return p.scalars(norms, k) },
		Stages: []Stage{
			Compute("residual", p.residual),
			Compute("dual step", func(g *Graph) {
				g.Set("q", p.method(g).Ascend(g.Get("q"), rows.analyse(g, g.Get("residual")), rows.gains(g), g.Scalar("previous ρ")))
			}),
			Compute("dual in pixels", func(g *Graph) { g.Set("q in pixels", rootWeigh(g, rows.synthesise(g, g.Get("q")))) }),
			Backproject("Aᵀq", "q in pixels"),
			Compute("primal step", p.primalStep),
			Project("Ax", "x"),
		},
	}, err
}

func (p PrimalDual) scalars(n norms, k int) map[string]float64 {
	theta := math.Pow(p.LastTau/p.FirstTau, 1/float64(max(p.Steps-1, 1)))
	return map[string]float64{
		"T": p.FirstTau * math.Pow(theta, float64(k)) / n.beta, "β_H": n.filteredBeta,
		"ρ − 1": p.relaxation(k) - 1, "previous ρ": p.relaxation(k - 1),
		// x̄ lies on the line through the last two values of x, so it is never stored.
		"lead": (1+theta)/p.relaxation(k-1) - 1,
	}
}

// relaxation nearly halves the steps that are needed. It falls to 1 over the
// last ones, so that the result keeps to the constraint.
func (p PrimalDual) relaxation(k int) float64 {
	const most, fallingSteps = 1.75, 3
	if k < 1 {
		return 1
	}
	return 1 + (most-1)*min(float64(p.Steps-1-k)/fallingSteps, 1)
}

func (PrimalDual) method(g *Graph) graph.Preconditioned {
	return graph.Preconditioned{Step: g.Scalar("T"), FilteredBeta: g.Scalar("β_H")}
}

func (PrimalDual) residual(g *Graph) {
	projected := g.Get("Ax")
	ahead := graph.Extrapolate(projected, g.Get("previous Ax"), g.Scalar("lead"))
	g.ReportMisfit(mlx.Sub(projected, g.Data()))
	g.Set("residual", rootWeigh(g, mlx.Sub(ahead, g.Data())))
	g.Set("previous Ax", projected)
}

func (p PrimalDual) primalStep(g *Graph) {
	method, x := p.method(g), g.Primal("x")
	b := append(graph.Primal{g.Keep(method.Descend(x[0], g.Get("Aᵀq")))}, x[1:]...)
	next, w := method.Denoise(g.Denoising(), b, g.Lambda(), g.Dual("w"), p.Inner)
	g.ReportChange(mlx.Sub(next[0], x[0]))
	g.SetPrimal("x", next.AddScaled(g.Scalar("ρ − 1"), next.Sub(x)))
	g.SetDual("w", w)
}

// rootWeigh multiplies by √W.
func rootWeigh(g *Graph, data *mlx.Node) *mlx.Node {
	if g.solver.problem.DataTerm == nil {
		return data
	}
	return mlx.Mul(mlx.Sqrt(g.Weigh(mlx.OnesLike(data))), data)
}
