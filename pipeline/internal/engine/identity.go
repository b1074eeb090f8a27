package engine

import (
	"slices"
	"strings"

	"fewview/ct"
	"fewview/customops/xla"
)

// Identity is all that a solve depends on, except the data and the parameters.
// Its JSON names saved work, so its keys must not change, and new ones must be
// left out where they do not apply. Iterations leaves out any steps that a solve adds.
type Identity struct {
	Geometry                                       ct.Geometry
	Grid                                           ct.Grid
	Device, Projector, Regularizer, DataTerm, Prox string
	Algorithm                                      string
	Iterations, InnerIterations                    int
	UpperBound                                     float64
	FirstTau, LastTau                              float64 `json:",omitempty"`
	// Fingerprint stands for the code of a regularizer that a program has registered.
	Fingerprint string `json:",omitempty"`
}

// NamingDevices lists the devices that saved work may be named for. New work is
// named for the first wherever it ran, so that any node finds it. Earlier
// releases named the device in use.
var NamingDevices = []string{xla.CPU, xla.CUDA, xla.Go}

// shipped lists the regularizers whose code a user cannot change.
var shipped = []string{"tv", "anisotropic-tv", "huber-tv", "l1", "shearlet"}

// Identify returns the identity of a problem, as named for one of [NamingDevices].
func (e Engine) Identify(device string, geometry ct.Geometry, grid ct.Grid) (Identity, error) {
	c, s := e.Config, e.Steps(geometry, grid)
	id := Identity{
		Geometry: geometry, Grid: grid, Device: device, Projector: string(projectorOn(device, c.Projector)),
		Regularizer: c.Regularizer.Kind, DataTerm: string(c.DataTerm), Prox: string(s.Prox), Algorithm: string(s.Algorithm),
		Iterations: s.Iterations, InnerIterations: s.InnerIterations, UpperBound: s.UpperBound.Or(0),
		FirstTau: s.FirstTau.Or(0), LastTau: s.LastTau.Or(0),
	}
	for term := range strings.SplitSeq(strings.ToLower(c.Regularizer.Kind), "+") {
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
