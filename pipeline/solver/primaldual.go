package solver

import (
	"context"
	"math"
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
)

// PrimalDual is the fast algorithm, [graph.Preconditioned]. It solves the same
// problem as [FISTA] in a few tens of steps, and holds a dual as well as a
// volume. [PrimalDualFor] fills it in for a scan.
type PrimalDual struct {
	Steps, Inner int
	// ExtraSteps is the most steps that [Solver.Solve] and [Solver.SolveOnDisk] may add at
	// LastTau, while the volume is still moving. A gradient or an evaluation adds none.
	ExtraSteps int
	// FineSteps, if positive, replaces Steps, and the solve starts from that of the same scan binned by 2.
	// That needs one of this package's projectors, no [Problem.Start], and tv, anisotropic-tv or huber-tv.
	// For other problems it is ignored. [PrimalDual.FineStepsFor] chooses it. Reverse mode refuses it.
	FineSteps int
	// The primal step is τ/β. τ falls geometrically from FirstTau to LastTau.
	FirstTau, LastTau float64
	// Ramp filters along the data's axis named column, or else along its last.
	Ramp graph.Ramp
	// Proxy, unless nil, is a smaller operator on which the norms are measured, to
	// save time. If its norms are too small, the solve finds out and shortens its step.
	Proxy Operator

	// known, unless zero, are the norms, as a finer solve has measured them.
	known norms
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
	if err != nil {
		return Iteration{}, err
	}
	scalars := func(k int, c course) map[string]float64 {
		numbers := p.scalars(norms, k, c)
		numbers["level gain"] = float64(rows.gains[rows.low()])
		return numbers
	}
	return Iteration{
		Steps: p.Steps, Beta: norms.beta, Solution: "x", Projection: "Ax",
		State: []Variable{
			{"x", volume, StartVolume}, {"q", data, Zero},
			{"Ax", data, StartProjected}, {"previous Ax", data, StartProjected},
		},
		Primals: []string{"x"}, Duals: []string{"w"}, Constants: rows.constants(),
		Scalars: func(k int) map[string]float64 { return scalars(k, course{}) },
		pilot: &pilot{
			scalars: scalars,
			probe: Compute("probe", func(g *Graph) {
				g.stage.Report(gainName, rows.energy(g, rootWeigh(g, mlx.Sub(g.Get("Ax"), g.Get("previous Ax")))))
			}),
			norm: norms.filteredBeta, lastSteps: fallingSteps, extraSteps: p.ExtraSteps,
			coarse: p.coarse(setup, norms), fineSteps: p.FineSteps, fineShare: fineShare(setup.solver.problem.Operator),
			migrate: func(arrays device.Tensors) { arrays["q"] = rows.fromAllSpectra(setup.solver, arrays["q"]) },
		},
		Stages: slices.Concat(
			p.dualStep(rows),
			backprojectDual(setup),
			[]Stage{Compute("primal step", p.primalStep).withTwin(setup.solver.primalTwin(p.Inner)), Project("Ax", "x")},
		),
	}, nil
}

func backprojectDual(setup *Setup) []Stage {
	if setup.solver.problem.DataTerm == nil {
		return []Stage{Backproject("Aᵀq", "q")}
	}
	return []Stage{Compute("weigh", func(g *Graph) { g.Set("√W q", rootWeigh(g, g.Get("q"))) }), Backproject("Aᵀq", "√W q")}
}

// coarse returns the algorithm for the binned problem, or nil if the solve does not start from one.
func (p PrimalDual) coarse(setup *Setup, n norms) Algorithm {
	if p.FineSteps < 1 || !setup.solver.coarsens() {
		return nil
	}
	geometry, grid, _ := scanOf(setup.solver.problem.Operator)
	binned, coarseGrid, valid := binScan(geometry, grid)
	if !valid {
		return nil
	}
	c := tune(binned, coarseGrid)
	// Steps that the caller has added, as for a weighted data term, are needed there too.
	c.Steps += max(p.Steps-tune(geometry, grid).Steps, 0)
	c.Inner, c.ExtraSteps = p.Inner, p.ExtraSteps
	if fine, pays := c.FineStepsFor(binned, coarseGrid); pays {
		c.FineSteps = fine
	}
	// Each weight of A doubles, and a voxel is seen by as many pixels. But a ray crosses half the voxels.
	const growth, margin = 2, 1.05
	c.known = norms{growth * n.beta, margin * growth * n.filteredBeta}
	return c
}

// scalars gives the numbers of step k. τ falls over the first p.Steps steps after any restart, and then stays.
func (p PrimalDual) scalars(n norms, k int, c course) map[string]float64 {
	if refines(c) {
		// Long steps sharpen the edges sooner, and short ones find small pores sooner.
		tau := 0.85 * math.Sqrt(p.FirstTau*p.LastTau)
		p.Steps, p.FirstTau, p.LastTau = p.FineSteps, tau, tau
	}
	tau := func(k int) float64 {
		fallen := float64(min(max(k-c.Restart, 0), p.Steps-1)) / float64(max(p.Steps-1, 1))
		return p.FirstTau * math.Pow(p.LastTau/p.FirstTau, fallen)
	}
	// Relaxation nearly halves the steps that are needed. It falls to 1 over the
	// last ones, so that the result keeps to the constraint.
	relaxation := func(k int) float64 {
		if k <= c.Restart && !refines(c) {
			return 1
		}
		left := c.Restart + p.Steps + c.Added - 1 - k
		return 1 + (mostRelaxation-1)*min(float64(left)/fallingSteps, 1)
	}
	scalars := map[string]float64{
		"T": tau(k) / n.beta, "β_H": max(n.filteredBeta, c.Norm), "q kept": 1,
		"ρ − 1": relaxation(k) - 1, "previous ρ": relaxation(k - 1),
		// x̄ lies on the line through the last two values of x, so it is never stored.
		"lead": (1+tau(k)/tau(k-1))/relaxation(k-1) - 1,
	}
	if refines(c) {
		return scalars
	}
	// The first step is a filtered backprojection at its true scale, and the second starts
	// from there at rest. Any speed that it kept would set the low frequencies ringing.
	if k == 0 && p.Ramp != (graph.Ramp{}) {
		const level, longest = 1.35, 6 // AᵀHA is level·β at those frequencies
		scalars["previous ρ"] = min(scalars["β_H"]/(level*n.beta), longest)
	}
	if k == 1 || k == c.Restart {
		scalars["q kept"], scalars["lead"] = 0, 0
	}
	return scalars
}

const mostRelaxation, fallingSteps = 1.75, 3

func (PrimalDual) method(g *Graph) graph.Preconditioned {
	return graph.Preconditioned{Step: g.Scalar("T"), FilteredBeta: g.Scalar("β_H")}
}

// dualStep is in three stages, so that two of them run in tiles and write over their inputs.
func (p PrimalDual) dualStep(rows rowFilter) []Stage {
	kept := func(g *Graph) *mlx.Node { return mlx.Mul(g.Scalar("q kept"), g.Get("q")) }
	// The step is linear, so it moves q by what it would move zero, given the way from q to the residual.
	move := func(g *Graph) func(way, gain *mlx.Node) *mlx.Node {
		return func(way, gain *mlx.Node) *mlx.Node {
			return p.method(g).Ascend(mlx.ZerosLike(way), way, gain, g.Scalar("previous ρ"))
		}
	}
	return []Stage{
		Compute("residual", func(g *Graph) {
			projected := g.Get("Ax")
			ahead := graph.Extrapolate(projected, g.Get("previous Ax"), g.Scalar("lead"))
			g.ReportMisfit(mlx.Sub(projected, g.Data()))
			g.Set("way", mlx.Sub(rootWeigh(g, mlx.Sub(ahead, g.Data())), kept(g)))
			g.Set("previous Ax", projected)
		}),
		Compute("low frequencies", func(g *Graph) { g.Set("low", rows.belowLevel(g, g.Get("way"), move(g))) }),
		Compute("dual step", func(g *Graph) {
			g.Set("q", mlx.Add(kept(g), mlx.Add(move(g)(g.Get("way"), g.Scalar("level gain")), g.Get("low"))))
		}),
	}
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
