package solver

import (
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// OnDevice sets what only tests need to.
func OnDevice(options device.Options) Option {
	return Option{func(o *device.Options) { *o = options }}
}

// Refined puts an array on a finer shape, with each axis split linearly (l), steeply (s) or on its faces (f).
func Refined(coarse Array, shape Shape, how string) Array {
	var splits [3]split
	for i, letter := range how {
		splits[i] = map[rune]split{'l': linear, 's': steep, 'f': onFaces}[letter]
	}
	fine := NewArray(shape)
	layout := inMemory(fine).layout
	r := newRefiner(inMemory(coarse), shape, layout, splits)
	for row := range shape[0].Len {
		r.fill(row, fine.Data[layout.Offset(row, 0):])
	}
	return fine
}

func (s *Solver) Usage() device.Usage { return s.device.Usage() }

// UntiledStages counts the compute stages that run whole, in a plain step and in its assisted reverse.
func (s *Solver) UntiledStages() (count int) {
	reversal := s.step.Reverse(flow.Recording{Assisted: true}, []string{lambda})
	for _, program := range flow.Programs(s.step.Plain(), reversal.Forward, reversal.Backward) {
		if !program.Tiled() {
			count++
		}
	}
	return count
}

// ReplaceData saves a test from compiling again.
func (s *Solver) ReplaceData(data Array) {
	data.copyTo(Array{s.data, s.constants[dataName].Values()})
	s.dataNorm = normOf(s.constants[dataName])
}

// FilteredBeta is the bound on ‖AᵀHA‖ that a primal-dual solve starts with.
func (s *Solver) FilteredBeta() float64 { return s.iteration.pilot.norm }

func (s *Solver) Fused() bool { return s.isFused() }
