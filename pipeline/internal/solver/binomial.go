package solver

import "fewview/pipeline/internal/device"

// Binomial keeps a few of FISTA's states, two volumes each, and recomputes the
// steps between them on Griewank's schedule, which needs the fewest.
type Binomial struct{ Checkpoints int }

func (Binomial) keeps() keeping { return keeping{input: true} }

func (t Binomial) forwardSteps(iterations int) int {
	steps := 0
	for length := iterations; length > 1; {
		ahead := split(length, t.Checkpoints)
		steps += ahead + Binomial{t.Checkpoints - 1}.forwardSteps(length-ahead)
		length = ahead
	}
	return steps + 1
}

func (t Binomial) sweep(s sweep) int64 {
	var held, peak int64
	// reverse spends the state before step from, and takes steps [from, to) back.
	var reverse func(st state, from, to, checkpoints int)
	reverse = func(st state, from, to, checkpoints int) {
		size := st[0].Bytes() + st[1].Bytes()
		held += size
		for to-from > 1 {
			peak = max(peak, held)
			middle := from + split(to-from, checkpoints)
			reverse(s.advance(st.retain(), from, middle), middle, to, checkpoints-1)
			to = middle
		}
		held -= size
		next, kept := s.step(st, from, s.keep)
		if to == len(s.momenta) {
			s.turn(next)
		} else {
			device.Release(next[:]...)
		}
		s.back(from, kept)
	}
	reverse(s.start(), 0, len(s.momenta), t.Checkpoints)
	return peak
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
