// Package algorithm says what each value of solver.algorithm can do and what it
// costs, so that nothing else asks which one is running. To add one, write its
// file, and list it in [Of] and in the key's values.
package algorithm

import (
	"cmp"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/solver"
)

// Of returns the algorithm of settings that [Choose] has returned.
func Of(s config.Solver) Kind {
	kinds := map[config.Algorithm]Kind{
		config.AlgorithmPrimalDual: primalDual,
		config.AlgorithmCondatVu:   condatVu,
	}
	if kind, listed := kinds[s.Algorithm]; listed {
		return kind
	}
	return fista
}

// A Kind is one algorithm.
type Kind struct {
	// Streams says that its state can be on disk, and SkipsAir that its grid may leave the air out.
	Streams, SkipsAir bool
	// SuitsSteps says that it can choose its steps for each problem, and add more until the volume settles.
	SuitsSteps bool
	// SharesBeta says that slabs take the same steps only if they are given one [Problem.LeastBeta].
	SharesBeta bool
	// Differentiable says that its gradient is offered.
	Differentiable bool
	Learning       Learning

	// Check refuses the keys that belong to other algorithms.
	Check func(config.Solver) error
	// Complete fills in what the settings leave to the algorithm.
	Complete func(config.Solver, Problem) config.Solver
	// New and Cost take completed settings.
	New  func(config.Solver, Problem) (solver.Algorithm, error)
	Cost func(config.Solver, penalty.Facts) Cost
	// FineSteps, unless nil, gives the steps that follow a coarse start, or zero if there is none.
	FineSteps func(config.Solver, Problem) int
	// UsualSteps is about how many a solve needs.
	UsualSteps func(Problem) int
	// Namings lists those that its saved work may have. New work takes the first.
	Namings []Naming
}

// A Problem is what an algorithm is laid out for.
type Problem struct {
	Geometry ct.Geometry
	Grid     ct.Grid
	Weighted bool
	Threads  int
	// LeastBeta is as in [solver.FISTA].
	LeastBeta float64
	// Settle lets the solve add steps until its volume settles.
	Settle bool
	// CoarseStart is never, if the regularizer or the gradient does not allow one.
	CoarseStart config.CoarseStart
}

// Learning is how λ is best learned with an algorithm.
type Learning struct {
	// The slab to learn on has about SlabVoxels, but no fewer slices than ThinnestSlab.
	SlabVoxels, ThinnestSlab int
	// Under CoarseStartVoxels, compiling a second solver on binned views costs more than it saves.
	CoarseStartVoxels int
	// Binned says that a λ learned on binned views can be rescaled to the whole.
	Binned bool
	// Forward says that a tangent is the default way to one slope.
	Forward bool
	// HeldOutBias is the λ that predicts views best, over the one that gives the best volume.
	// On simulated scans it is 0.6 to 0.8.
	HeldOutBias float64
}

// Cost counts the arrays that a plain solve holds, in volumes and in copies of the views.
type Cost struct {
	// StateVolumes and StateViews pass from step to step. A tape keeps RecordVolumes of each step.
	StateVolumes, StateViews, RecordVolumes float64
	// SpareVolumes and SpareViews are what a CPU needs beyond the state, a backprojection and a residual.
	SpareVolumes, SpareViews float64
	// InnerSteps is how often its largest program applies LᵀL, and TileArrays the arrays that a tile of it takes.
	InnerSteps int
	TileArrays float64
	// RowMatrices counts the constants with a value for each pair of detector columns.
	RowMatrices float64
	// On a GPU, the inner steps take CardScratch further volumes beside CardViews, and the projector
	// CardMostViews. These are from XLA's figures for an A100, and make test-gpu-compile holds them to those.
	CardScratch, CardViews, CardMostViews float64
}

// A Naming is one way in which a release has named its saved work.
type Naming struct {
	Device string
	// Unsettled is for the release whose steps were fixed, and ignored how the views were spread.
	Unsettled bool
}

// A field takes a tile's scratch as one dual does, and a GPU's as two.
func tileDuals(p penalty.Facts) float64 { return p.DualVolumes + float64(p.Fields) }

// CardDuals is the size of the dual and the fields, as a GPU's scratch feels it.
func CardDuals(p penalty.Facts) float64 { return p.DualVolumes + 2*float64(p.Fields) }

func primalVolumes(p penalty.Facts) float64 { return float64(1 + p.Fields) }

// Choose decides solver.algorithm: auto, for a job with the given model, which may
// be nil. Only an algorithm that suits its steps may then still leave them to the scan.
func Choose(s config.Solver, model *config.Model) (config.Solver, error) {
	usual := config.Default().Solver
	if s.Algorithm == config.AlgorithmAuto {
		counted := cmp.Or(s.Iterations, usual.Iterations) != usual.Iterations
		switch {
		case counted || s.InnerIterations != usual.InnerIterations || s.Prox != usual.Prox:
			s.Algorithm = config.AlgorithmFISTA
		case model != nil && model.Solver.Algorithm == config.AlgorithmPrimalDual:
			bound := s.UpperBound
			s = model.Solver
			s.UpperBound = bound
		case model != nil && model.Solver.Algorithm != config.AlgorithmAuto:
			s.Algorithm = config.AlgorithmFISTA
		default:
			s.Algorithm, s.Iterations = config.AlgorithmPrimalDual, 0
		}
	}
	kind := Of(s)
	if err := kind.Check(s); err != nil || kind.SuitsSteps {
		return s, err
	}
	s.Iterations = cmp.Or(s.Iterations, usual.Iterations)
	return s, nil
}

// Note says that FISTA runs where no model asks for it, since some keys select it
// without naming it. For other settings it is empty.
func Note(s config.Solver, model *config.Model) string {
	learnedWithIt := model != nil && model.Solver.Algorithm != config.AlgorithmPrimalDual
	if s.Algorithm != config.AlgorithmFISTA || learnedWithIt {
		return ""
	}
	return "this job runs FISTA, and not the faster primal-dual solver; " +
		"solver.iterations, solver.inner_iterations and solver.prox each select FISTA unless you set solver.algorithm: primal-dual"
}
