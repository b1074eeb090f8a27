package pipeline

import (
	"context"
	"math"

	"fewview/config"
	"fewview/customops/projector"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/solver"
)

// A Check computes one number in two ways on the job's device, and compares them.
type Check struct {
	Name string `json:"name"`
	// Error is their relative difference.
	Error     float64 `json:"error"`
	Tolerance float64 `json:"tolerance"`
	Passed    bool    `json:"passed"`
}

// Doctor checks the adjoint, the projector and the gradient on the configured
// device, with a small simulated scan. A failed check is not returned as an error: see [Result.Checks].
func (j Job) Doctor(ctx context.Context) (*Result, error) {
	c, err := config.Default().With("simulate.columns=32", "simulate.views=12", "simulate.photons=5000", "solver.iterations=30")
	if err != nil {
		return nil, err
	}
	c.Device = j.Config.Device
	c.Plugin = j.Config.Plugin
	c.Projector = j.Config.Projector
	c.Threads = j.Config.Threads
	setup, subjects, err := Job{Config: c, Progress: j.Progress, Log: j.Log}.setUpTraining(ctx, settings.Doctor)
	if err != nil {
		return nil, err
	}
	pairs, _, err := train.Read(ctx, setup, subjects)
	if err != nil {
		return nil, err
	}
	pair := pairs[0]
	s, err := setup.Engine.NewSolver(ctx, engine.Piece{Data: pair.Data, Grid: pair.Window.Padded})
	if err != nil {
		return nil, err
	}
	defer s.Close()
	truth := pair.Window.Embed(pair.Truth)
	adjoint, agreement, err := setup.Engine.CheckProjectors(truth, pair.Data)
	if err != nil {
		return nil, err
	}
	typical, err := s.TypicalLambda()
	if err != nil {
		return nil, err
	}
	loss := solver.MaskedTruth(solver.FromVolume(truth), solver.FromVolume(pair.Window.Embed(pair.Mask)))
	var slopes []float64
	for _, method := range []solver.Method{setup.Plan.Method, solver.Forward{}, solver.Finite{}} {
		e, err := s.Gradient(ctx, solver.Parameters{Lambda: 5 * typical}, loss, method) // off the optimum, where the slope is not zero
		if err != nil {
			return nil, err
		}
		slopes = append(slopes, e.Slopes.Lambda)
	}
	r := Result{
		Plugin: setup.Engine.Runtime.Plugin, Kernels: projector.Kernels(),
		Checks: []Check{
			check("⟨Ax, y⟩ against ⟨x, Aᵀy⟩", adjoint, 1e-5),
			check("graph projector against native", agreement, 1e-4),
			check("assisted gradient against forward mode", math.Abs(slopes[0]/slopes[1]-1), 1e-3),
			check("assisted gradient against central differences", math.Abs(slopes[0]/slopes[2]-1), 0.02),
		},
	}
	r.Backend, r.Projector = setup.Engine.Names()
	return finish(setup.Settings, nil, r), nil
}

func check(name string, difference, tolerance float64) Check {
	if math.IsNaN(difference) || difference > math.MaxFloat32 { // JSON has no NaN or infinity
		difference = math.MaxFloat32
	}
	return Check{name, difference, tolerance, difference <= tolerance}
}
