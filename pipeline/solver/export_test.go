package solver

import (
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// OnDevice sets what only tests need to.
func OnDevice(options device.Options) Option {
	return Option{func(o *device.Options) { *o = options }}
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
