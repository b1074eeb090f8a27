package solver

import (
	"context"
	"fmt"
	"maps"

	"fewview/ct"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
	"fewview/pipeline/tape"
)

// Assisted is reverse mode with the closed-form derivative of the regularizer's
// projection, the paper's aCV. One pass gives every slope.
func Assisted(policy tape.Policy) Method { return reverse{true, policy} }

// Automatic is reverse mode through the projection's elementary operations. It
// serves a regularizer that has no closed-form derivative.
func Automatic(policy tape.Policy) Method { return reverse{false, policy} }

type reverse struct {
	assisted bool
	policy   tape.Policy
}

func (r reverse) Steps(steps, _ int) int {
	cost, _ := tape.Measure(r.policy, steps) // Gradient reports a wrong schedule
	return cost.Steps + steps
}

type reversalKey struct {
	flow.Recording
	by string
}

func (r reverse) Gradient(ctx context.Context, s *Solver, parameters Parameters, loss Loss, by []string) (e Evaluation, err error) {
	storage := r.policy.Storage()
	if r.assisted && !s.penalty.Assisted {
		return e, ct.InputErrorf("the regularizer has no closed-form derivative to assist with; use the automatic method")
	}
	if s.startsCoarse() {
		return e, ct.InputErrorf("reverse mode does not pass through a coarse start; use Forward, or set PrimalDual.FineSteps to zero")
	}
	if storage.Norms && (!r.assisted || !storage.Duals) {
		return e, ct.InputErrorf("only the assisted method keeps norms, and only beside the duals")
	}
	if _, err := tape.Measure(r.policy, s.Steps()); err != nil {
		return e, err
	}
	by = append([]string{lambda}, by...)
	key := reversalKey{flow.Recording{Assisted: r.assisted, Duals: storage.Duals, Norms: storage.Norms}, fmt.Sprintf("%q", by)}
	err = s.run(ctx, parameters, func(p *pass) {
		if _, built := s.reversals[key]; !built {
			s.reversals[key] = s.step.Reverse(key.Recording, by)
		}
		t := &reversePass{pass: p, Reversal: s.reversals[key], plain: s.step.Plain(), loss: loss, by: by, records: &flow.Exact{}}
		if storage.Float16 {
			if s.narrow == nil {
				s.narrow = flow.NewNarrow(s.device)
			}
			t.records = s.narrow
		}
		t.follow(r.policy)
		e = t.evaluation
	})
	return e, err
}

// A reversePass carries out a tape policy's schedule.
type reversePass struct {
	*pass
	flow.Reversal
	plain *flow.Schedule
	loss  Loss
	by    []string

	state device.Tensors
	// next is the step that follows the state, and saved is that of each checkpoint.
	next        int
	saved       []int
	checkpoints flow.Exact
	records     flow.Stack
	// adjoints exist once the last step has been taken, and reversed steps have been taken back.
	adjoints device.Tensors
	reversed int

	evaluation Evaluation
}

func (t *reversePass) follow(policy tape.Policy) {
	t.compile(t.Backward, t.Forward)
	t.state = t.begin()
	for action := range policy.Schedule(t.Steps()) {
		t.do(action)
		t.evaluation.TapeBytes = max(t.evaluation.TapeBytes, t.records.Bytes()+t.checkpoints.Bytes())
	}
	t.readSums()
	t.collectSlopes()
	for range t.saved {
		t.checkpoints.Pop().Release()
	}
	t.state.Release()
	t.adjoints.Release()
}

func (t *reversePass) collectSlopes() {
	e := &t.evaluation
	for _, name := range t.by {
		given, isArray := t.problem.Given[name]
		if !isArray {
			e.Slopes = e.Slopes.with(name, t.totals[flow.Parameter(name)])
			continue
		}
		if e.Gradients == nil {
			e.Gradients = map[string]Array{}
		}
		order, _ := t.orderOf(given)
		e.Gradients[name] = download(t.adjoints[flow.Adjoint(name)], order, given.Shape)
	}
}

func (t *reversePass) do(action tape.Action) {
	switch action {
	case tape.Advance:
		t.advance(t.plain)
	case tape.Record:
		t.advance(t.Forward)
	case tape.Reverse:
		t.reversed++
		maps.Copy(t.adjoints, t.records.Pop())
		t.take(t.Backward, t.adjoints, t.Steps()-t.reversed)
	case tape.Save:
		t.checkpoints.Push(t.state.Retain())
		t.saved = append(t.saved, t.next)
	case tape.Restore:
		t.state.Release()
		t.state, t.next = t.checkpoints.Top().Retain(), t.saved[len(t.saved)-1]
	case tape.Discard:
		t.checkpoints.Pop().Release()
		t.saved = t.saved[:len(t.saved)-1]
	}
}

func (t *reversePass) advance(schedule *flow.Schedule) {
	t.take(schedule, t.state, t.next)
	t.next++
	if schedule == t.Forward {
		record := device.Tensors{}
		for name := range t.Record {
			record[name] = t.state[name]
			delete(t.state, name)
		}
		t.records.Push(record)
	}
	if t.next == t.Steps() && t.adjoints == nil {
		gradient := t.score(&t.evaluation, t.state, t.loss)
		t.adjoints = t.withZeros(device.Tensors{flow.Adjoint(t.iteration.Solution): t.upload(gradient, t.volume)}, flow.Adjoint)
		for _, name := range t.by {
			if t.isGiven(name) {
				t.adjoints[flow.Adjoint(name)] = t.device.Zeros(t.step.Constants[name].Shape)
			}
		}
	}
	if t.next == t.Steps() { // no step follows it
		t.state.Release()
	}
}

// ReadBytes is the size of the forward values that the automatic reverse graph of
// one step reads. A framework that computes nothing again would have to keep
// them, and they are what the paper's Table 1 counts.
func (s *Solver) ReadBytes() (_ int64, err error) {
	defer device.Catch(&err)
	return s.step.ReadBytes([]string{lambda}, s.volume.Size()), nil
}
