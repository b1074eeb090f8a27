package engine

import (
	"slices"
	"strings"

	"fewview/ct"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/settings/algorithm"
)

// Identity is all that a solve depends on, except the data and the parameters.
// Its JSON names saved work, so its keys must not change, and new ones must be
// left out where they do not apply.
type Identity struct {
	Geometry                                       ct.Geometry
	Grid                                           ct.Grid
	Device, Projector, Regularizer, DataTerm, Prox string
	Algorithm                                      string
	Iterations, InnerIterations                    int
	UpperBound                                     float64
	FirstTau, LastTau                              float64 `json:",omitempty"`
	// Settles says that the solve may add steps to its Iterations.
	Settles *bool `json:",omitempty"`
	// CoarseStart says that it has one.
	CoarseStart bool `json:",omitempty"`
	// Fingerprint stands for the code of a regularizer that a program has registered.
	Fingerprint string `json:",omitempty"`
}

// shipped lists the regularizers whose code a user cannot change.
var shipped = []string{"tv", "anisotropic-tv", "huber-tv", "l1", "shearlet"}

// Identify returns the identity of a problem, in one of its algorithm's namings.
func (e Engine) Identify(naming algorithm.Naming, geometry ct.Geometry, grid ct.Grid) (Identity, error) {
	spread := geometry
	if naming.Unsettled {
		spread.Angles = nil
		for view := range geometry.Angles {
			spread.Angles = append(spread.Angles, 360*float64(view)/float64(len(geometry.Angles)))
		}
	}
	s := e.Steps(spread, grid)
	id := Identity{
		Geometry: geometry, Grid: grid, Device: naming.Device, Projector: string(e.ProjectorOn(naming.Device)),
		Regularizer: e.Regularizer, DataTerm: string(e.DataTerm), Prox: string(s.Prox), Algorithm: string(s.Algorithm),
		Iterations: s.Iterations, InnerIterations: s.InnerIterations, UpperBound: s.UpperBound.Or(0),
		FirstTau: s.FirstTau.Or(0), LastTau: s.LastTau.Or(0),
	}
	if e.Algorithm().SuitsSteps && !naming.Unsettled {
		id.Settles = new(e.Solver.Iterations == 0)
		id.CoarseStart = e.FineSteps(geometry, grid, penalty.Facts{OnFaces: true}) > 0 // the regularizer is named already
	}
	for term := range strings.SplitSeq(strings.ToLower(e.Regularizer), "+") {
		if !slices.Contains(shipped, strings.TrimSpace(term)) {
			facts, err := e.Penalty(grid)
			id.Fingerprint = facts.Fingerprint
			return id, err
		}
	}
	return id, nil
}

// Ordered lists λ and then the named parameters, as saved work holds them.
func Ordered(names []string, lambda float64, named map[string]float64) []float64 {
	values := []float64{lambda}
	for _, name := range names {
		if value, ok := named[name]; ok {
			values = append(values, value)
		}
	}
	return values
}
