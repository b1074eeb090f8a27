package algorithm

import (
	"cmp"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/xla"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/solver"
)

var primalDual = Kind{
	Streams: true, SkipsAir: true, SuitsSteps: true, Differentiable: true,
	// Its solves are so short that learning on FISTA's slab would take most of a job's time.
	Learning: Learning{SlabVoxels: 1 << 18, ThinnestSlab: 4, CoarseStartVoxels: 3 << 19, Binned: true, Forward: true, HeldOutBias: 0.8},
	Check:    checkPrimalDual, Complete: completePrimalDual, New: newPrimalDual, Cost: primalDualCost,
	FineSteps:  fineSteps,
	UsualSteps: func(p Problem) int { return completePrimalDual(config.Solver{}, p).Iterations },
	Namings:    []Naming{{Device: xla.CPU}, {Device: xla.CPU, Unsettled: true}},
}

func checkPrimalDual(s config.Solver) error {
	if s.Prox != config.ProxCV {
		return ct.InputErrorf("solver.prox: the primal-dual solver's inner steps are always cv; remove the key, or use solver.algorithm: fista")
	}
	return nil
}

func completePrimalDual(s config.Solver, p Problem) config.Solver {
	p.Grid.NZ = 1 // which needs no proxy, and so cannot fail
	chosen, _ := solver.PrimalDualFor(p.Geometry, p.Grid, 1)
	if p.Weighted { // rays of little weight converge more slowly
		const more = 50
		chosen.Steps += more
	}
	s.Iterations = cmp.Or(s.Iterations, chosen.Steps)
	s.FirstTau, s.LastTau = config.Set(s.FirstTau.Or(chosen.FirstTau)), config.Set(s.LastTau.Or(chosen.LastTau))
	return s
}

func fineSteps(s config.Solver, p Problem) int {
	// Steps that are far from the usual number were chosen for a reason.
	const fewest, most = 0.7, 1.5
	if p.CoarseStart == config.CoarseStartNever {
		return 0
	}
	share := float64(s.Iterations) / float64(completePrimalDual(config.Solver{}, p).Iterations)
	fine, pays := solver.PrimalDual{Steps: s.Iterations, ExtraSteps: extraSteps(s, p)}.FineStepsFor(p.Geometry, p.Grid)
	if p.CoarseStart == config.CoarseStartAlways || pays && share >= fewest && share <= most {
		return fine
	}
	return 0
}

func extraSteps(s config.Solver, p Problem) int {
	const perStep = 3
	if !p.Settle {
		return 0
	}
	return perStep * s.Iterations
}

func newPrimalDual(s config.Solver, p Problem) (solver.Algorithm, error) {
	a, err := solver.PrimalDualFor(p.Geometry, p.Grid, p.Threads)
	a.Steps, a.Inner = s.Iterations, s.InnerIterations
	a.FirstTau, a.LastTau = s.FirstTau.Or(0), s.LastTau.Or(0)
	a.FineSteps, a.ExtraSteps = fineSteps(s, p), extraSteps(s, p)
	return a, err
}

func primalDualCost(s config.Solver, p penalty.Facts) Cost {
	return Cost{
		StateVolumes: primalVolumes(p) + p.DualVolumes, StateViews: 3, RecordVolumes: primalVolumes(p) + p.DualVolumes,
		// Arrays of two sizes take turns, which leaves holes in the heap.
		SpareVolumes: 1, SpareViews: 2,
		InnerSteps: s.InnerIterations, TileArrays: 13 + 4*tileDuals(p),
		RowMatrices: 1, // the cosine basis
		CardScratch: CardDuals(p) + 2.3, CardViews: 4, CardMostViews: 6.5,
	}
}
