package config

// Solver configures the iterative solver.
//
// An Iterations of zero is auto. Set it so with [AlgorithmPrimalDual], unless you
// want the 140 steps of the default; [Config.With] and [Load] do that for you.
type Solver struct {
	Algorithm       Algorithm     `json:"algorithm" default:"auto" enum:"auto,primal-dual,fista,condat-vu" help:"primal-dual is the fast solver, and fista is the paper's. condat-vu has no inner steps, and cannot learn λ. auto takes the model's solver. Without a model it takes primal-dual, or fista if you set iterations, inner_iterations or prox."`
	Iterations      int           `json:"iterations" default:"140" zero:"auto" min:"1" max:"1000000" help:"The number of outer steps. For primal-dual the default is auto, which chooses it from the grid's width and the views, and adds steps until the volume settles."`
	InnerIterations int           `json:"inner_iterations" default:"5" min:"1" max:"1000" help:"Steps of the inner solver in each outer step."`
	Prox            Prox          `json:"prox" default:"cv" enum:"cv,gp,fgp" help:"FISTA's inner solver: Condat-Vu, gradient projection, or fast gradient projection."`
	UpperBound      Auto[float64] `json:"upper_bound" word:"none" above:"0" help:"The largest attenuation allowed, in 1/mm."`
	FirstTau        Auto[float64] `json:"first_tau" above:"0" max:"1e6" help:"The primal-dual solver's step size τ in its first step, in units of 1/‖A‖², where A is the projector. auto chooses it from the scan."`
	LastTau         Auto[float64] `json:"last_tau" above:"0" max:"1e6" help:"The step size τ in the last step. Between the first step and the last, τ changes by a constant factor."`
}

// Algorithm is an outer solver.
type Algorithm string

// The values of [Algorithm].
const (
	AlgorithmAuto       Algorithm = "auto"
	AlgorithmPrimalDual Algorithm = "primal-dual"
	AlgorithmFISTA      Algorithm = "fista"
	AlgorithmCondatVu   Algorithm = "condat-vu"
)

// Prox is an inner solver.
type Prox string

// The values of [Prox].
const (
	ProxCV  Prox = "cv"
	ProxGP  Prox = "gp"
	ProxFGP Prox = "fgp"
)

// withImplied applies what it implies that a key was written, even with its default
// value: FISTA's keys select FISTA, and naming primal-dual drops FISTA's default step count.
func (s Solver) withImplied(written func(key string) bool) Solver {
	hasAlgorithm := written("solver.algorithm")
	hasIterations := written("solver.iterations") && s.Iterations != 0
	hasFISTAKey := hasIterations || written("solver.inner_iterations") || written("solver.prox")
	switch {
	case s.Algorithm == AlgorithmAuto && !hasAlgorithm && hasFISTAKey:
		s.Algorithm = AlgorithmFISTA
	case s.Algorithm == AlgorithmPrimalDual && hasAlgorithm && !hasIterations && s.Iterations == defaults[Solver]().Iterations:
		s.Iterations = 0
	}
	return s
}
