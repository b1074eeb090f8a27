package solver

import (
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/graph"
	"fewview/pipeline/internal/device"
)

// A stack holds what each step kept, the prox's input first, until it is popped.
type stack interface {
	push(kept []*device.Tensor)
	pop() []*device.Tensor
	bytes() int64
}

type exactStack [][]*device.Tensor

func (s *exactStack) push(kept []*device.Tensor) { *s = append(*s, kept) }

func (s *exactStack) pop() []*device.Tensor {
	top := (*s)[len(*s)-1]
	*s = (*s)[:len(*s)-1]
	return top
}

func (s *exactStack) bytes() (total int64) {
	for _, kept := range *s {
		for _, t := range kept {
			total += t.Bytes()
		}
	}
	return total
}

// narrowStack holds float16. The prox acts on differences between neighbours
// that 11 bits of its input would blur, so that one is held as its change from
// the step before, which is far smaller.
type narrowStack struct {
	*Solver
	narrow exactStack
	units  [][]float64
	// input is the sum of the rounded changes, so that their errors do not add up.
	input *device.Tensor
}

func (s *narrowStack) push(kept []*device.Tensor) {
	units := make([]float64, len(kept))
	kept[0] = s.addScaled(kept[0], -1, s.input)
	for i, t := range kept {
		program := s.program("narrow "+t.Shape().String(), func(in device.Inputs) device.Outputs {
			narrow, unit := graph.Narrow(in.Tensors[0])
			return device.Outputs{Tensors: []*mlx.Node{narrow}, Scalars: []*mlx.Node{unit}}
		})
		out, unit := program.Consume(nil, []*device.Tensor{t})
		kept[i], units[i] = out[0], unit[0]
	}
	change := s.widen(kept[0].Retain(), units[0])
	defer device.Release(change)
	s.input, s.units = s.addScaled(s.input, 1, change), append(s.units, units)
	s.narrow.push(kept)
}

func (s *narrowStack) pop() []*device.Tensor {
	kept := s.narrow.pop()
	for i, unit := range s.units[len(s.narrow)] {
		kept[i] = s.widen(kept[i], unit)
	}
	change := kept[0]
	defer device.Release(change)
	if kept[0] = s.input; len(s.narrow) > 0 {
		s.input = s.addScaled(s.input.Retain(), -1, change)
	}
	return kept
}

func (s *narrowStack) bytes() int64 { return s.narrow.bytes() + s.input.Bytes() }

// widen spends t.
func (s *narrowStack) widen(t *device.Tensor, unit float64) *device.Tensor {
	program := s.program("widen "+t.Shape().String(), func(in device.Inputs) device.Outputs {
		return device.Outputs{Tensors: []*mlx.Node{graph.Widen(in.Tensors[0], in.Scalars[0])}}
	})
	out, _ := program.Consume([]float64{unit}, []*device.Tensor{t})
	return out[0]
}

// addScaled spends x, and returns x + scale·y.
func (s *narrowStack) addScaled(x *device.Tensor, scale float64, y *device.Tensor) *device.Tensor {
	program := s.program("add", func(in device.Inputs) device.Outputs {
		return device.Outputs{Tensors: graph.Dual(in.Tensors[:1]).AddScaled(in.Scalars[0], in.Tensors[1:])}
	})
	out, _ := program.Consume([]float64{scale}, []*device.Tensor{x}, y)
	return out[0]
}
