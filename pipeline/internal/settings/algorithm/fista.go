package algorithm

import (
	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/solver"
)

var fista = Kind{
	SharesBeta: true, Differentiable: true,
	// It has no held-out bias, since its results must match the first release's.
	Learning: Learning{SlabVoxels: 1 << 20, ThinnestSlab: 2, CoarseStartVoxels: 1 << 19, HeldOutBias: 1},
	Check:    refuseTau, Complete: asGiven, New: newFISTA, Cost: fistaCost,
	UsualSteps: func(Problem) int { return config.Default().Solver.Iterations },
	Namings:    byDevice,
}

// The first release named its work by the device in use.
var byDevice = []Naming{{Device: xla.CPU}, {Device: xla.CUDA}, {Device: xla.Go}}

func refuseTau(s config.Solver) error {
	if usual := config.Default().Solver; s.FirstTau != usual.FirstTau || s.LastTau != usual.LastTau {
		return ct.InputErrorf("solver.first_tau and solver.last_tau belong to the primal-dual solver, and this job runs %s; remove them, or set solver.algorithm: primal-dual", s.Algorithm)
	}
	return nil
}

func asGiven(s config.Solver, _ Problem) config.Solver { return s }

func newFISTA(s config.Solver, p Problem) (solver.Algorithm, error) {
	// cv is the solver's default.
	proxes := map[config.Prox]graph.Prox{config.ProxGP: graph.GradientProjection, config.ProxFGP: graph.FastGradientProjection}
	return solver.FISTA{Steps: s.Iterations, Inner: s.InnerIterations, Prox: proxes[s.Prox], LeastBeta: p.LeastBeta}, nil
}

func fistaCost(s config.Solver, p penalty.Facts) Cost {
	c := Cost{
		StateVolumes: 2 * primalVolumes(p), RecordVolumes: primalVolumes(p),
		InnerSteps: s.InnerIterations, TileArrays: 11 + 2*tileDuals(p),
		CardScratch: 2*CardDuals(p) + 2.5, CardViews: 1, CardMostViews: 3.5,
	}
	if s.Prox == config.ProxFGP {
		c.CardScratch += CardDuals(p)
	} else if s.InnerIterations > 5 {
		c.CardScratch++
	}
	return c
}
