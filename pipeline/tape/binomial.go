package tape

import "iter"

// Binomial keeps a few whole states as checkpoints, and computes the steps
// between them again, on Griewank's schedule, which needs the fewest. Choose it
// when [Outer] does not fit. It needs at least one checkpoint.
type Binomial struct{ Checkpoints int }

// Enough returns the policy that advances over no step more than twice. More
// checkpoints than that gain little.
func Enough(steps int) Binomial {
	checkpoints := 1
	for reach(checkpoints, 2) < steps {
		checkpoints++
	}
	return Binomial{checkpoints}
}

// Storage implements [Policy].
func (Binomial) Storage() Storage { return Storage{} }

// Schedule implements [Policy].
func (t Binomial) Schedule(steps int) iter.Seq[Action] {
	return func(yield func(Action) bool) {
		if t.Checkpoints > 0 {
			reverse(yield, steps, t.Checkpoints)
		}
	}
}

// reverse takes back so many steps from the current state.
func reverse(yield func(Action) bool, steps, checkpoints int) bool {
	if steps == 1 {
		return yield(Record) && yield(Reverse)
	}
	if !yield(Save) {
		return false
	}
	for steps > 1 {
		ahead := split(steps, checkpoints)
		if !repeat(yield, Advance, ahead) || !reverse(yield, steps-ahead, checkpoints-1) || !yield(Restore) {
			return false
		}
		steps = ahead
	}
	return yield(Discard) && reverse(yield, 1, checkpoints)
}

// split says how far to go before the next checkpoint, when a run of steps must
// be reversed with so many checkpoints, one of them at its start.
func split(length, checkpoints int) int {
	repeats := 1
	for reach(checkpoints, repeats) < length {
		repeats++
	}
	return max(reach(checkpoints, repeats-2), length-reach(checkpoints-1, repeats), 1)
}

// reach is the longest run that so many checkpoints reverse with no step
// advanced over more than repeats times: (checkpoints + repeats) choose repeats.
func reach(checkpoints, repeats int) int {
	if repeats < 0 {
		return 0
	}
	n := 1
	for i := 1; i <= min(checkpoints, repeats); i++ {
		n = n * (max(checkpoints, repeats) + i) / i
	}
	return n
}
