package algorithm

import (
	"fewview/config"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/solver"
)

var condatVu = Kind{
	SharesBeta: true, Learning: fista.Learning,
	Check: refuseTau, Complete: asGiven,
	New: func(s config.Solver, p Problem) (solver.Algorithm, error) {
		return solver.CondatVu{Steps: s.Iterations, LeastBeta: p.LeastBeta}, nil
	},
	Cost: func(_ config.Solver, p penalty.Facts) Cost {
		return Cost{
			StateVolumes: primalVolumes(p) + p.DualVolumes,
			InnerSteps:   1, TileArrays: 8 + 3*tileDuals(p),
			CardScratch: CardDuals(p)/2 + 0.5, CardViews: 1, CardMostViews: 3.5,
		}
	},
	UsualSteps: func(Problem) int { return 2000 },
	Namings:    byDevice,
}
