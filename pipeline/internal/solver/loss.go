package solver

import (
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/graph"
	"fewview/pipeline/internal/device"
)

// A Loss scores a reconstruction on its solver's device.
type Loss interface {
	// Evaluate returns the loss at u and its gradient, which the caller holds.
	Evaluate(u *device.Tensor) (float64, *device.Tensor)
}

// TruthLoss is ½‖u − truth‖²/‖truth‖² over the voxels where mask is 1. Both
// volumes are on the solver's grid.
func (s *Solver) TruthLoss(truth, mask *ct.Volume) (_ Loss, err error) {
	defer device.Catch(&err)
	return s.squaredError(s.uploadVolume(truth), s.uploadVolume(mask), truth.Data, mask.Data), nil
}

// HeldOutLoss is ½‖Bu − v‖²/‖v‖², for the projector B of views that the solver does not see.
func (s *Solver) HeldOutLoss(views *ct.Projections) (_ Loss, err error) {
	defer device.Catch(&err)
	all := &ct.Projections{Geometry: views.Geometry, Data: slices.Repeat([]float32{1}, len(views.Data))}
	return heldOut{
		s.projectOn(views.Geometry),
		s.squaredError(s.uploadProjections(views), s.uploadProjections(all), views.Data, all.Data),
	}, nil
}

type squaredError struct {
	program      *device.Program
	target, mask *device.Tensor
	scale        float64
}

func (s *Solver) squaredError(target, mask *device.Tensor, targetValues, maskValues []float32) squaredError {
	energy := 0.0
	for i, value := range targetValues {
		energy += float64(maskValues[i]) * float64(value) * float64(value)
	}
	if energy == 0 { // nothing to be relative to
		energy = 1
	}
	program := s.device.Program("loss", func(in device.Inputs) device.Outputs {
		loss := graph.SquaredError(in.Tensors[0], in.Tensors[1], mlx.Mul(in.Scalars[0], in.Tensors[2]))
		return device.Outputs{Tensors: mlx.Gradient(loss, in.Tensors[0]), Scalars: []*mlx.Node{loss}}
	})
	return squaredError{program, target, mask, 1 / energy}
}

func (e squaredError) Evaluate(u *device.Tensor) (float64, *device.Tensor) {
	gradient, loss := e.program.Run([]float64{e.scale}, u, e.target, e.mask)
	return loss[0], gradient[0]
}

type heldOut struct {
	projector Projector
	misfit    squaredError
}

func (h heldOut) Evaluate(u *device.Tensor) (float64, *device.Tensor) {
	shadow := h.projector.Forward(u)
	loss, residual := h.misfit.Evaluate(shadow)
	defer device.Release(shadow, residual)
	return loss, h.projector.Back(residual)
}
