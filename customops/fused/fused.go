// Package fused takes the primal step of the primal-dual solver with total variation
// on the CPU, in one pass over the volume. It is a twin of a graph, which defines it:
// Descend, Denoise and the relaxation of package graph's Preconditioned.
package fused

import (
	"cmp"
	"io"
	"math"
	"slices"

	"fewview/ct"
	"fewview/customops/internal/kernel"
	"fewview/customops/sparse"
)

// TV describes the step on volumes of one layout.
type TV struct {
	// Layout must hold every voxel that has a dual, as that of [Pack] does.
	Layout *sparse.Layout
	// Upper, if positive, is the largest value allowed.
	Upper float64
	// Isotropic is for the regularizer tv, and false for anisotropic-tv.
	Isotropic bool
	// Steps counts the inner ones, and Stride is their σ‖L‖².
	Steps  int
	Stride float64
	// Float16 says that the duals are read and written as float16. All else is float32.
	Float16 bool
}

// Pack returns the smallest layout for a support. A voxel has duals if it, or the next along some axis, is inside that.
func Pack(dimensions [3]int, support sparse.Spans) *sparse.Layout {
	return sparse.New(dimensions, support, func(row, line int) ct.Span {
		own := support(row, line)
		if own.Len() > 0 {
			own.Start--
		}
		return own.Cover(support(min(row+1, dimensions[0]-1), line)).Cover(support(row, min(line+1, dimensions[1]-1)))
	})
}

// Scalars are the numbers that may change from step to step.
type Scalars struct {
	// Step is T, and Overshoot is ρ − 1.
	Step, Lambda, Overshoot float64
	// Weights are the regularizer's, along each axis.
	Weights [3]float64
}

// Arrays are those that a step reads and writes, in the processor's byte order. No result may overwrite an input
// that a tile has yet to read. An axis of length 1 has no dual. Each other dual must be zero at the far end of its axis.
type Arrays struct {
	X, Gradient io.ReaderAt
	Duals       [3]io.ReaderAt
	NextX       io.WriterAt
	NextDuals   [3]io.WriterAt
}

// axes lists those that have a dual.
func (t TV) axes() []int {
	return slices.DeleteFunc([]int{0, 1, 2}, func(axis int) bool { return t.Layout.Dimensions()[axis] == 1 })
}

// numbers returns the kernels' constants. Isotropic weights go into L, and their root mean square into the radius.
func (t TV) numbers(s Scalars) kernel.Prox {
	p := kernel.Prox{Step: float32(s.Step), Overshoot: float32(s.Overshoot)}
	p.Stride = kernel.RoundUp(t.Layout.Dimensions()[2], kernel.WideLanes) + kernel.WideLanes
	p.Upper = float32(cmp.Or(max(t.Upper, 0), math.Inf(1)))
	axes, squares := t.axes(), 0.0
	for _, axis := range axes {
		squares += s.Weights[axis] * s.Weights[axis]
	}
	rms := math.Sqrt(squares / float64(len(axes)))
	radius, sigma := s.Step*s.Lambda, t.Stride/(4*float64(len(axes)))
	for _, axis := range axes {
		scale := 1.0
		p.Radius[axis] = float32(s.Weights[axis])
		if t.Isotropic {
			scale = s.Weights[axis] / rms
		}
		p.Spread[axis] = float32(scale * radius)
		p.Gain[axis] = float32(scale * sigma / radius)
	}
	if t.Isotropic {
		p.Radius[0] = float32(rms)
	}
	return p
}
