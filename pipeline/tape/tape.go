// Package tape holds the rematerialisation policies: what a reverse pass keeps
// of a solve, and what it computes again.
//
// A policy only writes a schedule of [Action]s, which the solver carries out.
// It sees no array, so a new one takes a few lines. [Measure] checks a schedule
// and says what it costs.
package tape

import "iter"

// A Policy decides how a solve is taken back.
type Policy interface {
	// Schedule yields the actions that reverse every step of a solve, last first.
	Schedule(steps int) iter.Seq[Action]
	// Storage says what a record holds.
	Storage() Storage
}

// Storage describes the record of one step. The zero value holds the least that
// the reverse step needs, in float32.
type Storage struct {
	// Duals adds the dual of each inner step, so that the prox is not run again.
	Duals bool
	// Norms adds what the regularizer offers to keep with a dual. It needs the assisted method.
	Norms bool
	// Float16 halves the size, and costs the gradient about two digits.
	Float16 bool
}

// An Action is one move of a schedule. The solver has a current state, which
// starts before step 0, a stack of checkpoints and a stack of records.
type Action int

// The actions.
const (
	// Advance takes the next step.
	Advance Action = iota
	// Record takes the next step, and pushes its record.
	Record
	// Reverse pops a record and takes its step back. The steps must be taken back last first.
	Reverse
	// Save pushes the current state as a checkpoint.
	Save
	// Restore makes the newest checkpoint the current state, and keeps it.
	Restore
	// Discard pops the newest checkpoint.
	Discard
)
