package flow

import (
	"cmp"
	"maps"
	"slices"

	"fewview/pipeline/internal/exec/device"
)

// Scalars are numbers by name.
type Scalars = map[string]float64

// An op reads some arrays and writes others. run gives up one hold on each input.
type op struct {
	reads, writes []string
	run           func(Scalars, device.Tensors) (device.Tensors, device.Sums)
	program       *device.Program // nil unless it is one
}

func programOp(p *device.Program) op {
	return op{reads: p.Reads, writes: slices.Sorted(maps.Keys(p.Writes)), run: p.Start, program: p}
}

func mapOp(apply Map, from, to string) op {
	run := func(_ Scalars, inputs device.Tensors) (device.Tensors, device.Sums) {
		defer inputs.Release()
		return device.Tensors{to: apply(inputs[from])}, device.Sums{}
	}
	return op{reads: []string{from}, writes: []string{to}, run: run}
}

// A Schedule is a list of operations on named arrays.
type Schedule struct {
	// Reads names the arrays that it needs at its start, except the constants.
	Reads []string

	ops       []op
	constants device.Tensors
	// needed has, for each op, the arrays whose values are used after it.
	needed []map[string]bool
}

func (s *Step) schedule(ops []op, results []string) *Schedule {
	needed := map[string]bool{}
	for _, name := range results {
		needed[name] = true
	}
	schedule := &Schedule{ops: ops, constants: s.Values, needed: make([]map[string]bool, len(ops))}
	for i, o := range slices.Backward(ops) {
		schedule.needed[i] = maps.Clone(needed)
		for _, name := range o.writes {
			delete(needed, name)
		}
		for _, name := range o.reads {
			needed[name] = true
		}
	}
	maps.DeleteFunc(needed, func(name string, _ bool) bool { return s.Constants[name].Shape.Ok() })
	schedule.Reads = slices.Sorted(maps.Keys(needed))
	return schedule
}

// Run takes the arrays through the schedule, and releases each as soon as
// nothing needs it. It returns the sums of all the operations, added up by name.
func (s *Schedule) Run(arrays device.Tensors, scalars Scalars) Scalars {
	return s.Start(arrays, scalars).Read()
}

// Sums are those of a schedule's operations, which may still be on the device.
type Sums []device.Sums

// Read adds the sums up by name. Call it once.
func (s Sums) Read() Scalars {
	totals := Scalars{}
	for _, sums := range s {
		for name, sum := range sums.Read() {
			totals[name] += sum
		}
	}
	return totals
}

// Start is [Schedule.Run] without fetching the sums.
func (s *Schedule) Start(arrays device.Tensors, scalars Scalars) (all Sums) {
	for i, o := range s.ops {
		inputs := device.Tensors{}
		for _, name := range o.reads {
			inputs[name] = cmp.Or(s.constants[name], arrays[name]).Retain()
		}
		drop(arrays, func(name string) bool { return !s.needed[i][name] || slices.Contains(o.writes, name) })
		outputs, sums := o.run(scalars, inputs)
		maps.Copy(arrays, outputs)
		drop(arrays, func(name string) bool { return !s.needed[i][name] })
		all = append(all, sums)
	}
	return all
}

func drop(arrays device.Tensors, unwanted func(name string) bool) {
	for name, t := range arrays {
		if unwanted(name) {
			device.Release(t)
			delete(arrays, name)
		}
	}
}

// Compile compiles the programs of some schedules, so many at once.
func Compile(atOnce int, schedules ...*Schedule) {
	// The largest goes first, so that the others fit in beside it.
	programs := Programs(schedules...)
	slices.SortStableFunc(programs, func(a, b *device.Program) int { return b.Nodes - a.Nodes })
	device.Each(programs, atOnce, (*device.Program).Compile)
}

// Programs lists the programs of some schedules, each once.
func Programs(schedules ...*Schedule) []*device.Program {
	var programs []*device.Program
	for _, s := range schedules {
		for _, o := range s.ops {
			if o.program != nil && !slices.Contains(programs, o.program) {
				programs = append(programs, o.program)
			}
		}
	}
	return programs
}
