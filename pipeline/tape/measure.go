package tape

import "fmt"

// Cost is what a schedule takes.
type Cost struct {
	// Steps counts the forward steps, recorded or not. Each step is also reversed once.
	Steps int
	// Checkpoints and Records are the most that are held at once.
	Checkpoints, Records int
}

// Measure follows a policy's schedule for a solve of so many steps. It returns
// an error if the schedule would not give the gradient.
func Measure(p Policy, steps int) (Cost, error) {
	f := follower{steps: steps, unreversed: steps}
	count := 0
	for action := range p.Schedule(steps) {
		count++
		if problem := f.follow(action); problem != "" {
			return Cost{}, fmt.Errorf("tape: action %d of %T %s", count, p, problem)
		}
	}
	if f.unreversed > 0 {
		return Cost{}, fmt.Errorf("tape: the schedule of %T%+[1]v ends before it takes step %d back", p, f.unreversed-1)
	}
	return f.cost, nil
}

// A follower holds step numbers where the solver holds arrays.
type follower struct {
	steps, next, unreversed int
	checkpoints, records    []int
	cost                    Cost
}

// follow returns what is wrong with an action, if anything.
func (f *follower) follow(action Action) (problem string) {
	switch action {
	case Advance, Record:
		if f.next == f.steps {
			return "goes past the last step"
		}
		if action == Record {
			f.records = append(f.records, f.next)
		}
		f.next++
		f.cost.Steps++
	case Reverse:
		f.unreversed--
		if len(f.records) == 0 || f.records[len(f.records)-1] != f.unreversed {
			return fmt.Sprintf("must take step %d back, but that is not the newest record", f.unreversed)
		}
		f.records = f.records[:len(f.records)-1]
	case Save:
		f.checkpoints = append(f.checkpoints, f.next)
	case Restore, Discard:
		if len(f.checkpoints) == 0 {
			return "needs a checkpoint, and there is none"
		}
		if action == Restore {
			f.next = f.checkpoints[len(f.checkpoints)-1]
		} else {
			f.checkpoints = f.checkpoints[:len(f.checkpoints)-1]
		}
	default:
		return "is unknown"
	}
	f.cost.Checkpoints = max(f.cost.Checkpoints, len(f.checkpoints))
	f.cost.Records = max(f.cost.Records, len(f.records))
	return ""
}
