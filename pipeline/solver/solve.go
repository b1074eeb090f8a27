package solver

import (
	"context"
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops/xla"
	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// Solution is the outcome of a solve.
type Solution struct {
	// Volume is in the order z, y, x, as a ct.Volume's data is.
	Volume Array
	// Residual is Au − v, in the order of the problem's data. A gradient leaves it out.
	Residual Array
	// Misfits is ‖Au − v‖/‖v‖ at the start of each step, and Changes is how far
	// each step moved u, over the final ‖u‖. An algorithm may report neither.
	// There are more than [Solver.Steps] of each if the solve added steps.
	Misfits, Changes []float64
	// Shortened says that a [PrimalDual] step proved too long, in this solve or in an
	// earlier one of the solver. The solve then took all its steps again, shorter.
	Shortened bool
	// Unsettled says that the volume was still moving when [PrimalDual.ExtraSteps] ran out.
	Unsettled bool
	// CoarseSteps were taken on binned views first, for [PrimalDual.FineSteps].
	CoarseSteps int
}

// Solve reconstructs at the given parameters.
func (s *Solver) Solve(ctx context.Context, parameters Parameters) (Solution, error) {
	return s.solve(ctx, parameters, true)
}

func (s *Solver) solve(ctx context.Context, parameters Parameters, free bool) (solution Solution, err error) {
	err = s.run(ctx, parameters, func(p *pass) {
		p.free = free
		state := p.forward(false)
		x := state[s.iteration.Solution].Retain()
		defer device.Release(x)
		projected := state[s.iteration.Projection]
		if projected == nil {
			state.Release()
			projected = s.a.Apply(x)
		} else {
			projected.Retain()
			state.Release()
		}
		residual := s.residual(projected)
		xla.ReturnFreedMemory() // before Go's copy adds to the peak
		solution = p.solution(x)
		solution.Residual = residual
	})
	return solution, err
}

// residual gives up a hold on Au, and returns Au − v.
func (s *Solver) residual(projected *device.Tensor) Array {
	difference := s.combine([]float64{1, -1}, projected, s.constants[dataName].Retain())
	defer device.Release(difference)
	return download(difference, s.data, s.resultOrder)
}

// Terms returns the two sides of the trade that λ sets, for a volume: the
// misfit ‖Au − v‖, and the roughness g(Lu).
func (s *Solver) Terms(ctx context.Context, u Array, parameters Parameters) (misfit, roughness float64, err error) {
	if err := checkArray("the volume", u, s.volume); err != nil {
		return 0, 0, err
	}
	err = s.run(ctx, parameters, func(p *pass) {
		if s.terms == nil {
			s.terms = s.newStep(flow.Spec{State: flow.Arrays{"u": s.describe(s.volume)}}, []Stage{
				Project("Au", "u"),
				Compute("misfit", func(g *Graph) { g.ReportMisfit(mlx.Sub(g.Get("Au"), g.Data())) }),
				Compute("roughness", func(g *Graph) { g.stage.Report("roughness", graph.Roughness(g.Denoising().Reg, g.Get("u"))) }),
			}).Plain()
		}
		arrays := device.Tensors{"u": s.upload(u, s.volume)}
		defer arrays.Release()
		sums := s.terms.Run(arrays, p.parameters)
		misfit, roughness = math.Sqrt(sums[misfitName]), sums["roughness"]
	})
	return misfit, roughness, err
}
