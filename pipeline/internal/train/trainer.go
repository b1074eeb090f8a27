package train

import (
	"context"
	"fmt"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/plan"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/window"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

// A Setup is how pairs are learned from.
type Setup struct {
	settings.Settings
	Engine engine.Engine
	Plan   plan.Training
}

// heldOut reports whether the loss is on views that are kept from the solver. A search with no gradient keeps none.
func (s Setup) heldOut() bool { return s.Plan.HeldOut && s.Plan.Method != nil }

// A trainer is the mean loss over some pairs. Close it when done.
type trainer struct {
	Setup
	// label starts its lines in the log.
	label string
	// typical is the order of magnitude of a useful λ.
	typical float64
	// porous says that virtual pores were put in the pairs, for learn.loss: pores.
	porous bool

	onDevice []learn.Pair
	archive  archive
}

// newTrainer puts every pair on the device.
func newTrainer(ctx context.Context, setup Setup, pairs []Pair, label string) (_ *trainer, err error) {
	setup.Engine.Recipe = setup.Plan.Recipe(setup.Engine.Recipe)
	t := &trainer{Setup: setup, label: label}
	defer func() {
		if err != nil {
			t.close()
		}
	}()
	logSum := 0.0
	pairs = slices.Clone(pairs)
	for i, pair := range pairs {
		porous, virtual := t.withPores(pair)
		pairs[i] = porous
		t.porous = t.porous || virtual != nil
		if err := t.add(ctx, porous, virtual); err != nil {
			return nil, err
		}
		added := t.onDevice[len(t.onDevice)-1]
		typical, err := added.Solver.TypicalLambda()
		if err != nil {
			return nil, err
		}
		logSum += math.Log(typical / added.Share)
	}
	t.typical = math.Exp(logSum / float64(len(t.onDevice)))
	if t.archive, err = newArchive(setup, pairs, t.first().Names()); err != nil {
		return nil, err
	}
	return t, nil
}

// withPores puts small virtual pores in a pair's data and truth, if the loss asks for them and there is room.
func (t *trainer) withPores(pair Pair) (Pair, []pores.Pore) {
	if t.Learn.Loss != config.LossPores || t.heldOut() || t.Plan.Method == nil || pair.Truth == nil {
		return pair, nil
	}
	// These must not be the pores that the result is later tested with.
	trials := pores.NewMaterial(pair.Truth, pair.Mask).Trials(t.Pores.Count, pores.LossSizes, 1, ^t.Seed)
	if trials == nil {
		return pair, nil
	}
	pair.Data = pores.FromViews(pair.Data, trials[0])
	pair.Truth = pores.FromVolume(pair.Truth, trials[0])
	return pair, trials[0]
}

func (t *trainer) add(ctx context.Context, pair Pair, virtual []pores.Pore) (err error) {
	seen, added := pair.Data, learn.Pair{}
	if t.heldOut() {
		var held *ct.Projections
		if seen, held, err = pair.split(); err != nil {
			return err
		}
		b, err := solver.NewProjector(held.Geometry, pair.Window.Padded, t.Engine.Threads)
		if err != nil {
			return err
		}
		added.Loss = solver.HeldOut(b, solver.FromProjections(held))
	} else if virtual != nil {
		added.Loss = onTarget{pair.Window, pores.Loss(pair.Truth, pair.Mask, virtual)}
	} else if pair.Truth != nil {
		added.Loss = onTarget{pair.Window, solver.MaskedTruth(solver.FromVolume(pair.Truth), solver.FromVolume(pair.Mask))}
	}
	added.Share = float64(len(seen.Geometry.Angles)) / float64(len(pair.Data.Geometry.Angles))
	if t.heldOut() {
		added.Share *= t.Engine.Algorithm().Learning.HeldOutBias
	}
	if added.Solver, err = t.Engine.NewSolver(ctx, engine.Piece{Data: seen, Grid: pair.Window.Padded, TileThreads: t.Plan.TileThreads}); err != nil {
		return err
	}
	t.onDevice = append(t.onDevice, added)
	return nil
}

// onTarget scores only a window's target.
type onTarget struct {
	window window.Window
	loss   solver.Loss
}

func (l onTarget) Evaluate(u solver.Array) (float64, solver.Array, error) {
	value, gradient, err := l.loss.Evaluate(solver.FromVolume(l.window.Crop(&ct.Volume{Grid: l.window.Padded, Data: u.Data})))
	if err != nil {
		return 0, solver.Array{}, err
	}
	return value, solver.FromVolume(l.window.Embed(&ct.Volume{Grid: l.window.Target, Data: gradient.Data})), nil
}

func (t *trainer) close() {
	for _, pair := range t.onDevice {
		pair.Solver.Close()
	}
}

// first returns the solver of the first pair.
func (t *trainer) first() *solver.Solver { return t.onDevice[0].Solver }

// objective evaluates the mean loss, or recalls it from an interrupted run.
func (t *trainer) objective(ctx context.Context) learn.Objective {
	mean := learn.Mean(ctx, t.Plan.Method, t.onDevice...)
	return func(at solver.Parameters, slopes learn.Slopes) (point learn.Point, err error) {
		point, found := t.archive.get(at, slopes)
		if !found {
			t.reportSteps(at, slopes)
			if point, err = mean(at, slopes); err != nil {
				return point, err
			}
			if t.porous { // they hold virtual pores, so they must not be shown
				point.Solutions = nil
			}
			err = t.archive.put(point, slopes)
		}
		t.log(point)
		return point, err
	}
}

func (t *trainer) reportSteps(at solver.Parameters, slopes learn.Slopes) {
	progress := t.Task(fmt.Sprintf("%sλ = %.4g", t.label, at.Lambda))
	done, total := 0, 0
	for _, pair := range t.onDevice {
		steps := pair.Solver.Steps()
		if slopes != learn.NoSlopes {
			steps = t.Plan.Method.Steps(steps, slopeCount(at, slopes))
		}
		total += steps
		pair.Solver.OnStep = func() {
			done++
			progress(min(done, total), total) // it starts again if the step is shortened
		}
	}
}

func (t *trainer) log(p learn.Point) {
	switch {
	case t.Plan.Method == nil:
		t.Logf("%sλ = %.4g: misfit %.5g, roughness %.5g", t.label, p.Lambda, p.Misfit, p.Roughness)
	case p.Slopes == nil:
		t.Logf("%sλ = %.4g: loss %.6g", t.label, p.Lambda, p.Loss)
	default:
		t.Logf("%sλ = %.4g: loss %.6g, slope %+.3g per log λ", t.label, p.Lambda, p.Loss, p.Lambda*p.Slopes.Lambda)
	}
}

func slopeCount(at solver.Parameters, slopes learn.Slopes) int {
	switch slopes {
	case learn.NoSlopes:
		return 0
	case learn.LambdaSlope:
		return 1
	default:
		return 1 + len(at.Named)
	}
}
