package solver

import (
	"math"

	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// This file moves arrays to and from the device, and does the little arithmetic that Go does on them.

func (s *Solver) upload(a Array, order Shape) *device.Tensor {
	return s.device.Upload(order.onDevice().Dimensions, func(dst []float32) { a.copyTo(Array{order, dst}) })
}

func (s *Solver) uploadAll(arrays map[string]Array) (flow.Arrays, device.Tensors) {
	described, tensors := flow.Arrays{}, device.Tensors{}
	for name, a := range arrays {
		device.Must(checkArray("the constant "+name, a, a.Shape))
		described[name], tensors[name] = s.describe(a.Shape), s.upload(a, a.Shape)
	}
	return described, tensors
}

func download(t *device.Tensor, shape, order Shape) Array {
	a := NewArray(order)
	t.Download(func(src []float32) { Array{shape, src}.copyTo(a) })
	return a
}

// fillSupport returns a volume that is zero outside the support.
func (s *Solver) fillSupport(value func() float32) *device.Tensor {
	n := s.volume.dimensions()
	return s.device.Upload(n[:], func(dst []float32) {
		for line := range n[0] * n[1] {
			inside := s.support.Spans(line/n[1], line%n[1])
			for k := inside.Start; k < inside.End; k++ {
				if !s.supportHasGaps || s.problem.supportAt(line/n[1], line%n[1], k) {
					dst[line*n[2]+k] = value()
				}
			}
		}
	})
}

// combine returns a weighted sum, and gives up a hold on each term. Doing so on
// the host is quicker than compiling it.
func (s *Solver) combine(weights []float64, terms ...*device.Tensor) *device.Tensor {
	defer device.Release(terms...)
	return s.device.Upload(terms[0].Shape().Dimensions, func(sum []float32) {
		for i, term := range terms {
			weight := float32(weights[i])
			term.Download(func(values []float32) {
				for j, value := range values {
					sum[j] += weight * value
				}
			})
		}
	})
}

func dotOf(a, b *device.Tensor) (product float64) {
	a.Download(func(x []float32) {
		b.Download(func(y []float32) { product = dot(x, y) })
	})
	return product
}

func normOf(t *device.Tensor) float64 { return math.Sqrt(dotOf(t, t)) }
