package tape

import "iter"

// Outer records every step, and runs its prox again in the reverse pass. It is
// the fastest policy. A record is one volume for FISTA, and a volume and a dual
// for the primal-dual solver.
type Outer struct{ Float16 bool }

// Schedule implements [Policy].
func (Outer) Schedule(steps int) iter.Seq[Action] { return recordEveryStep(steps) }

// Storage implements [Policy].
func (t Outer) Storage() Storage { return Storage{Float16: t.Float16} }

// Inner also records the dual of each inner step, as the paper does, and with
// Norms its norm. It takes many times the memory of [Outer], and is no faster on a CPU.
type Inner struct{ Float16, Norms bool }

// Schedule implements [Policy].
func (Inner) Schedule(steps int) iter.Seq[Action] { return recordEveryStep(steps) }

// Storage implements [Policy].
func (t Inner) Storage() Storage { return Storage{Duals: true, Norms: t.Norms, Float16: t.Float16} }

func recordEveryStep(steps int) iter.Seq[Action] {
	return func(yield func(Action) bool) {
		_ = repeat(yield, Record, steps) && repeat(yield, Reverse, steps)
	}
}

// repeat reports whether the schedule's reader wants more.
func repeat(yield func(Action) bool, a Action, times int) bool {
	for range times {
		if !yield(a) {
			return false
		}
	}
	return true
}
