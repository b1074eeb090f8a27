package flow

import (
	"strings"

	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
)

// A Stack holds sets of arrays until they are popped.
type Stack interface {
	// Push takes over the caller's holds, and Pop hands them back.
	Push(device.Tensors)
	Pop() device.Tensors
	Bytes() int64
}

// Exact is a [Stack] that holds the arrays as they are, on the host if a GPU is short of memory.
type Exact struct {
	items []device.Tensors
	bytes int64
}

// Push implements [Stack].
func (s *Exact) Push(arrays device.Tensors) {
	arrays.Park()
	s.items = append(s.items, arrays)
	s.bytes += arrays.Bytes()
}

// Top returns the newest item, which stays on the stack.
func (s *Exact) Top() device.Tensors { return s.items[len(s.items)-1] }

// Pop implements [Stack].
func (s *Exact) Pop() device.Tensors {
	top := s.Top()
	s.items = s.items[:len(s.items)-1]
	s.bytes -= top.Bytes()
	return top
}

// Bytes implements [Stack].
func (s *Exact) Bytes() int64 { return s.bytes }

// Narrow is a [Stack] of records in float16. The prox acts on differences between
// neighbours, which 11 bits of its input would blur. So every array but a dual is
// held as its change from the record before, which is far smaller.
type Narrow struct {
	device   *device.Device
	programs map[string]*device.Program
	narrow   Exact
	units    []Scalars
	// sums adds up the rounded changes, so that their errors do not add up.
	sums device.Tensors
}

// NewNarrow returns an empty stack, which may be used for one tape after another.
func NewNarrow(d *device.Device) *Narrow {
	return &Narrow{device: d, programs: map[string]*device.Program{}, sums: device.Tensors{}}
}

// Push implements [Stack].
func (s *Narrow) Push(record device.Tensors) {
	units := Scalars{}
	for name, t := range record {
		if strings.HasPrefix(name, dualPrefix) {
			record[name], units[name] = s.round(t)
			continue
		}
		if s.sums[name] == nil {
			s.sums[name] = s.device.Zeros(t.Shape())
		}
		record[name], units[name] = s.round(s.addScaled(t, -1, s.sums[name].Retain()))
		s.sums[name] = s.addScaled(s.sums[name], 1, s.widen(record[name].Retain(), units[name]))
	}
	s.narrow.Push(record)
	s.units = append(s.units, units)
}

// Pop implements [Stack].
func (s *Narrow) Pop() device.Tensors {
	record, units := s.narrow.Pop(), s.units[len(s.units)-1]
	s.units = s.units[:len(s.units)-1]
	for name, t := range record {
		record[name] = s.widen(t, units[name])
		if sum := s.sums[name]; sum != nil {
			s.sums[name] = s.addScaled(sum.Retain(), -1, record[name])
			record[name] = sum
		}
	}
	if len(s.units) == 0 {
		s.sums.Release()
	}
	return record
}

// Bytes implements [Stack].
func (s *Narrow) Bytes() int64 { return s.narrow.Bytes() + s.sums.Bytes() }

// Each of these gives up a hold on its arguments.

func (s *Narrow) round(t *device.Tensor) (narrow *device.Tensor, unit float64) {
	out, sums := s.run("narrow", nil, device.Tensors{"x": t}, func(g *device.Graph) {
		narrow, unit := graph.Narrow(g.Tensor("x"))
		g.Output("x", narrow)
		g.Sum("unit", unit)
	})
	return out, sums["unit"]
}

func (s *Narrow) widen(t *device.Tensor, unit float64) *device.Tensor {
	out, _ := s.run("widen", Scalars{"scale": unit}, device.Tensors{"x": t}, func(g *device.Graph) {
		g.Output("x", graph.Widen(g.Tensor("x"), g.Scalar("scale")))
	})
	return out
}

func (s *Narrow) addScaled(x *device.Tensor, scale float64, y *device.Tensor) *device.Tensor {
	out, _ := s.run("add", Scalars{"scale": scale}, device.Tensors{"x": x, "y": y}, func(g *device.Graph) {
		g.Output("x", mlx.Add(g.Tensor("x"), mlx.Mul(g.Scalar("scale"), g.Tensor("y"))))
	})
	return out
}

func (s *Narrow) run(name string, scalars Scalars, inputs device.Tensors, build func(*device.Graph)) (*device.Tensor, Scalars) {
	key := name + inputs["x"].Shape().String()
	if s.programs[key] == nil {
		signature := device.Signature{Tensors: map[string]shapes.Shape{}, Scalars: []string{"scale"}}
		for input, t := range inputs {
			signature.Tensors[input] = t.Shape()
		}
		s.programs[key] = s.device.Program(name, signature, build)
	}
	outputs, sums := s.programs[key].Run(scalars, inputs)
	return outputs["x"], sums
}
