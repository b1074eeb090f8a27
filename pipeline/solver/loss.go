package solver

import (
	"fmt"

	"fewview/ct"
)

// A Loss scores a reconstruction.
type Loss interface {
	// Evaluate returns the loss at u and its gradient by u. u is in the order z,
	// y, x, and must not be changed.
	Evaluate(u Array) (value float64, gradient Array, err error)
}

// Truth is ½‖u − truth‖²/‖truth‖².
func Truth(truth Array) Loss { return squaredError{target: truth} }

// MaskedTruth is [Truth] with each voxel weighted by a mask, in both norms.
func MaskedTruth(truth, mask Array) Loss { return squaredError{truth, mask} }

// HeldOut is ½‖Bu − v‖²/‖v‖², for data v of an operator B that the solver does
// not see. It needs no truth.
func HeldOut(b Operator, data Array) Loss { return heldOut{b, data} }

type squaredError struct{ target, mask Array }

func (e squaredError) Evaluate(u Array) (float64, Array, error) {
	target, err := e.target.In(u.Shape)
	if err != nil {
		return 0, Array{}, fmt.Errorf("what the loss compares with: %w", err)
	}
	weight := func(int) float64 { return 1 }
	if e.mask.Data != nil {
		mask, err := e.mask.In(u.Shape)
		if err != nil {
			return 0, Array{}, fmt.Errorf("the mask: %w", err)
		}
		weight = func(i int) float64 { return float64(mask.Data[i]) }
	}
	energy := 0.0
	for i, value := range target.Data {
		energy += weight(i) * float64(value) * float64(value)
	}
	if energy == 0 { // nothing to be relative to
		energy = 1
	}
	loss, gradient := 0.0, NewArray(u.Shape)
	for i, value := range u.Data {
		difference := float64(value - target.Data[i])
		slope := weight(i) * difference / energy
		loss += slope * difference / 2
		gradient.Data[i] = float32(slope)
	}
	return loss, gradient, nil
}

type heldOut struct {
	b    Operator
	data Array
}

func (h heldOut) Evaluate(u Array) (float64, Array, error) {
	volumeShape, dataShape := h.b.Shapes()
	u, err := u.In(volumeShape)
	if err != nil {
		return 0, Array{}, ct.InputErrorf("the held-out operator does not take the solver's volume: %w", err)
	}
	projected := NewArray(dataShape)
	h.b.Forward(projected, u)
	loss, residual, err := squaredError{target: h.data}.Evaluate(projected)
	if err != nil {
		return 0, Array{}, err
	}
	gradient := NewArray(volumeShape)
	h.b.Back(gradient, residual)
	return loss, gradient, nil
}
