package solver

import (
	"slices"

	"fewview/pipeline/internal/device"
)

// A Tape is a policy on what the reverse pass keeps and what it recomputes.
type Tape interface {
	keeps() keeping
	// forwardSteps counts recomputed steps too.
	forwardSteps(iterations int) int
	// sweep returns the most bytes that it held at once.
	sweep(s sweep) int64
}

// A sweep is a solve to run forward and then back. Both calls spend their tensors.
type sweep struct {
	*pass
	keep keeping
	// turn takes the final state. back then takes what each step kept, last first.
	turn func(last state)
	back func(k int, kept []*device.Tensor)
}

// Outer keeps one volume for each FISTA step, and recomputes its prox.
type Outer struct{ Float16 bool }

func (Outer) keeps() keeping { return keeping{input: true} }

func (Outer) forwardSteps(iterations int) int { return iterations }

func (t Outer) sweep(s sweep) int64 { return s.keepEveryStep(t.Float16) }

// Inner also keeps the dual of each inner step, as the paper does, and with
// Norms its norm too.
type Inner struct{ Float16, Norms bool }

func (t Inner) keeps() keeping { return keeping{input: true, duals: true, norms: t.Norms} }

func (Inner) forwardSteps(iterations int) int { return iterations }

func (t Inner) sweep(s sweep) int64 { return s.keepEveryStep(t.Float16) }

func (s sweep) keepEveryStep(float16 bool) int64 {
	var tape stack = &exactStack{}
	if float16 {
		tape = &narrowStack{Solver: s.Solver, input: s.zeros()}
	}
	st := s.start()
	for k := range s.momenta {
		var kept []*device.Tensor
		st, kept = s.step(st, k, s.keep)
		tape.push(kept)
	}
	held := tape.bytes()
	s.turn(st)
	for k := range slices.Backward(s.momenta) {
		s.back(k, tape.pop())
	}
	return held
}
