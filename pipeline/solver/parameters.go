package solver

import (
	"maps"
	"slices"
	"strings"

	"fewview/ct"
)

// lambda is λ's name among the parameters.
const lambda = "λ"

// Parameters are the numbers that a solve can be differentiated by. The slopes
// of a loss have the same form.
type Parameters struct {
	Lambda float64
	// Named holds those that the regularizer and the algorithm declare. Any that
	// is left out has its initial value.
	Named map[string]float64
}

func (p Parameters) get(name string) float64 {
	if name == lambda {
		return p.Lambda
	}
	return p.Named[name]
}

// with returns a copy in which one parameter has another value.
func (p Parameters) with(name string, value float64) Parameters {
	if name == lambda {
		p.Lambda = value
		return p
	}
	named := map[string]float64{}
	maps.Copy(named, p.Named)
	named[name] = value
	p.Named = named
	return p
}

// Names lists the parameters beside λ, in the order in which they were declared.
func (s *Solver) Names() []string { return slices.Clone(s.names) }

// Complete returns p with every named parameter in it. It refuses a name that
// the solver does not have, and a value that is not a number.
func (s *Solver) Complete(p Parameters) (Parameters, error) {
	if err := s.checkNames(slices.Sorted(maps.Keys(p.Named))); err != nil {
		return p, err
	}
	all := Parameters{p.Lambda, maps.Clone(s.initial)}
	maps.Copy(all.Named, p.Named)
	if !isFinite(p.Lambda) || p.Lambda < 0 {
		return p, ct.InputErrorf("λ is %g; it must be zero or a positive number", p.Lambda)
	}
	for name, value := range all.Named {
		if !isFinite(value) {
			return p, ct.InputErrorf("the parameter %s is %g; it must be a finite number", name, value)
		}
	}
	return all, nil
}

func (s *Solver) checkNames(names []string) error {
	for _, name := range names {
		if !slices.Contains(s.names, name) {
			return ct.InputErrorf("there is no parameter %q; the solver has %s", name, strings.Join(append([]string{lambda}, s.names...), ", "))
		}
	}
	return nil
}
