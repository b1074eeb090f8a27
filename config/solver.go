package config

// Solver configures the iterative solver.
//
// An Iterations of zero is auto. Set it so with [AlgorithmPrimalDual], unless you
// want the 140 steps of the default; [Config.With] and [Load] do that for you.
type Solver struct {
	Algorithm       Algorithm     `json:"algorithm" default:"auto" enum:"auto,primal-dual,fista,condat-vu" help:"primal-dual is the fast solver, and fista the paper's. condat-vu has no inner steps, and only reconstructs. auto takes the model's, or fista if you set iterations, inner_iterations or prox, or else primal-dual."`
	Iterations      int           `json:"iterations" default:"140" zero:"auto" min:"1" max:"1000000" help:"Outer steps. For primal-dual the default is auto, which chooses them from the grid's width and the number of views."`
	InnerIterations int           `json:"inner_iterations" default:"5" min:"1" max:"1000" help:"Steps of the inner solver in each outer step."`
	Prox            Prox          `json:"prox" default:"cv" enum:"cv,gp,fgp" help:"FISTA's inner solver: Condat-Vu, gradient projection, or fast gradient projection."`
	UpperBound      Auto[float64] `json:"upper_bound" word:"none" above:"0" help:"The largest attenuation allowed, in 1/mm."`
	FirstTau        Auto[float64] `json:"first_tau" above:"0" max:"1e6" help:"The primal-dual solver's first step τ, in units of 1/‖A‖². auto chooses it from the scan."`
	LastTau         Auto[float64] `json:"last_tau" above:"0" max:"1e6" help:"Its last step. The steps between fall geometrically."`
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

// heeding returns the settings with what it means that a key was written at all,
// even with its default value. The step counts' defaults are FISTA's.
func (s Solver) heeding(written func(key string) bool) Solver {
	counted := written("solver.iterations") && s.Iterations != 0
	switch named := written("solver.algorithm"); {
	case s.Algorithm == AlgorithmAuto && !named && (counted || written("solver.inner_iterations") || written("solver.prox")):
		s.Algorithm = AlgorithmFISTA
	case s.Algorithm == AlgorithmPrimalDual && named && !counted && s.Iterations == defaults[Solver]().Iterations:
		s.Iterations = 0
	}
	return s
}
