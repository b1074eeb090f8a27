package solver

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// Evaluation is a loss and its derivatives at some parameters.
type Evaluation struct {
	Solution
	Loss float64
	// Slopes holds the derivative by λ, and by each named parameter that was asked for.
	Slopes Parameters
	// Gradients holds the derivative by each [Given] array that was asked for, in that array's order.
	Gradients map[string]Array
	// TapeBytes is the most that the tape held at once.
	TapeBytes int64
}

// A Method is a way to differentiate a solve: [Assisted], [Automatic], [Forward] or [Finite].
type Method interface {
	// Gradient gives the slopes by λ and by the parameters named. p is complete.
	Gradient(ctx context.Context, s *Solver, p Parameters, loss Loss, by []string) (Evaluation, error)
	// Steps is the number of outer steps, forward or reverse, that so many slopes
	// take for a solve of the given length.
	Steps(steps, slopes int) int
}

// Gradient solves, and returns the loss with its slope by λ and by any other
// parameters or [Given] arrays named. They are the exact derivatives of the algorithm's finitely many steps.
func (s *Solver) Gradient(ctx context.Context, p Parameters, loss Loss, m Method, by ...string) (e Evaluation, err error) {
	if p, err = s.Complete(p); err != nil {
		return e, err
	}
	if err := s.checkNames(slices.DeleteFunc(slices.Clone(by), s.isGiven)); err != nil {
		return e, err
	}
	by = slices.Compact(slices.Sorted(slices.Values(by)))
	return s.onOneCourse(func() (Evaluation, error) { return m.Gradient(ctx, s, p, loss, by) })
}

// onOneCourse repeats an evaluation until it has had one step size from start to end.
func (s *Solver) onOneCourse(evaluate func() (Evaluation, error)) (Evaluation, error) {
	for {
		before := s.provenNorm
		e, err := evaluate()
		switch {
		case err != nil && !errors.Is(err, errShortened):
			return e, err
		case s.provenNorm == before:
			return e, e.check()
		}
	}
}

// Evaluate returns the loss that [Solver.Gradient] would, with no slopes.
func (s *Solver) Evaluate(ctx context.Context, p Parameters, loss Loss) (Evaluation, error) {
	return s.onOneCourse(func() (e Evaluation, err error) {
		if e.Solution, err = s.solve(ctx, p, false); err != nil {
			return e, err
		}
		e.Loss, _, err = loss.Evaluate(e.Volume)
		return e, err
	})
}

func (e Evaluation) check() error {
	numbers := slices.AppendSeq([]float64{e.Loss, e.Slopes.Lambda}, maps.Values(e.Slopes.Named))
	for _, gradient := range e.Gradients {
		numbers = append(numbers, gradient.norm())
	}
	for _, x := range numbers {
		if !isFinite(x) {
			return errors.New("the loss or its gradient is not finite; check the truth's values, and any regularizer of your own with regularizertest")
		}
	}
	return nil
}

// score fills in the solution and its loss, and returns the loss's gradient.
func (p *pass) score(e *Evaluation, state device.Tensors, loss Loss) (gradient Array) {
	var err error
	e.Solution = p.solution(state[p.iteration.Solution])
	e.Loss, gradient, err = loss.Evaluate(e.Volume)
	device.Must(err)
	if err := gradient.fits(p.volume); err != nil {
		panic(fmt.Errorf("the loss's gradient: %w", err))
	}
	return gradient
}

// Finite takes central differences. It is the check on the other methods: two
// more solves for each slope, and about two digits.
type Finite struct{}

// Steps implements [Method].
func (Finite) Steps(steps, slopes int) int { return steps * (1 + 2*slopes) }

// Gradient implements [Method].
func (Finite) Gradient(ctx context.Context, s *Solver, p Parameters, loss Loss, by []string) (Evaluation, error) {
	// Large enough to stand clear of float32 rounding in the loss, and small
	// enough to span few of its kinks.
	const relativeStep = 0.003
	if err := s.refuseGiven(by); err != nil {
		return Evaluation{}, err
	}
	e, err := s.Evaluate(ctx, p, loss)
	if err != nil {
		return e, err
	}
	for _, name := range append([]string{lambda}, by...) {
		below, above := p.get(name)*(1-relativeStep), p.get(name)*(1+relativeStep)
		if above == 0 { // one-sided
			typical, err := s.TypicalLambda()
			if err != nil {
				return e, err
			}
			above = 1e-3 * typical
		}
		low, err := s.Evaluate(ctx, p.with(name, below), loss)
		if err != nil {
			return e, err
		}
		high, err := s.Evaluate(ctx, p.with(name, above), loss)
		if err != nil {
			return e, err
		}
		e.Slopes = e.Slopes.with(name, (high.Loss-low.Loss)/(above-below))
	}
	return e, nil
}

// Forward carries a tangent beside the solve. It needs no tape, and one such
// solve for each slope. It uses the projection's closed-form derivative, if there is one.
type Forward struct{}

// Steps implements [Method].
func (Forward) Steps(steps, slopes int) int { return steps * slopes }

// Gradient implements [Method].
func (Forward) Gradient(ctx context.Context, s *Solver, parameters Parameters, loss Loss, by []string) (e Evaluation, err error) {
	if err := s.refuseGiven(by); err != nil {
		return e, err
	}
	for _, name := range append([]string{lambda}, by...) {
		err := s.run(ctx, parameters, func(p *pass) {
			p.parameters[flow.Tangent(flow.Parameter(name))] = 1
			state := p.forward(true)
			defer state.Release()
			gradient := p.score(&e, state, loss)
			tangent := download(state[flow.Tangent(s.iteration.Solution)], s.volume, gradient.Shape)
			e.Slopes = e.Slopes.with(name, dot(gradient.Data, tangent.Data))
		})
		if err != nil {
			return e, err
		}
	}
	return e, nil
}
