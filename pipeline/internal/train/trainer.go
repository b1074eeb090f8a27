package train

import (
	"context"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/store/saved"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

// Setup is what a [Trainer] is made from.
type Setup struct {
	Engine      engine.Engine
	TileThreads int
	Pairs       []Pair
	// Method is nil for a search that takes no gradient.
	Method solver.Method
	// HeldOut scores on views kept from the solver, not against the truth.
	HeldOut bool
	// Saved keeps finished evaluations.
	Saved saved.Folder
	// Progress is told of the steps of each evaluation, and Done of its result.
	Progress func(lambda float64, done, total int)
	Done     func(learn.Point)
}

// A Trainer is the mean loss over some pairs. Close it when done.
type Trainer struct {
	Setup
	// Typical is the order of magnitude of a useful λ.
	Typical float64
	// Porous says that virtual pores were put in the pairs, for learn.loss: pores.
	Porous bool

	onDevice []learn.Pair
	archive  archive
}

// New puts every pair on the device.
func New(ctx context.Context, setup Setup) (_ *Trainer, err error) {
	t := &Trainer{Setup: setup}
	defer func() {
		if err != nil {
			t.Close()
		}
	}()
	logSum := 0.0
	setup.Pairs = slices.Clone(setup.Pairs)
	for i, pair := range setup.Pairs {
		porous, virtual := t.withPores(pair)
		setup.Pairs[i] = porous
		t.Porous = t.Porous || virtual != nil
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
	t.Typical = math.Exp(logSum / float64(len(t.onDevice)))
	if t.archive, err = newArchive(setup, t.Solver().Names()); err != nil {
		return nil, err
	}
	return t, nil
}

// withPores puts small virtual pores in a pair's data and truth, if the loss asks for them and there is room.
func (t *Trainer) withPores(pair Pair) (Pair, []pores.Pore) {
	c := t.Engine.Config
	if c.Learn.Loss != config.LossPores || t.HeldOut || t.Method == nil || pair.Truth == nil {
		return pair, nil
	}
	// These must not be the pores that the result is later tested with.
	trials := pores.NewMaterial(pair.Truth, pair.Mask).Trials(c.Pores.Count, pores.LossSizes, 1, ^c.Seed)
	if trials == nil {
		return pair, nil
	}
	pair.Data = pores.FromViews(pair.Data, trials[0])
	pair.Truth = pores.FromVolume(pair.Truth, trials[0])
	return pair, trials[0]
}

func (t *Trainer) add(ctx context.Context, pair Pair, virtual []pores.Pore) (err error) {
	seen, added := pair.Data, learn.Pair{}
	if t.HeldOut {
		var held *ct.Projections
		if seen, held, err = pair.split(); err != nil {
			return err
		}
		b, err := solver.NewProjector(held.Geometry, pair.Window.Padded, t.Engine.Threads())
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
	if t.HeldOut {
		added.Share *= t.Engine.Algorithm().Learning.HeldOutBias
	}
	if added.Solver, err = t.Engine.Solver(ctx, engine.Piece{Data: seen, Grid: pair.Window.Padded, TileThreads: t.TileThreads}); err != nil {
		return err
	}
	t.onDevice = append(t.onDevice, added)
	return nil
}

// onTarget scores only a window's target.
type onTarget struct {
	window prepared.Window
	loss   solver.Loss
}

func (l onTarget) Evaluate(u solver.Array) (float64, solver.Array, error) {
	value, gradient, err := l.loss.Evaluate(solver.FromVolume(l.window.Crop(&ct.Volume{Grid: l.window.Padded, Data: u.Data})))
	if err != nil {
		return 0, solver.Array{}, err
	}
	return value, solver.FromVolume(l.window.Embed(&ct.Volume{Grid: l.window.Target, Data: gradient.Data})), nil
}

// Close frees the device.
func (t *Trainer) Close() {
	for _, pair := range t.onDevice {
		pair.Solver.Close()
	}
}

// Solver returns the solver of the first pair.
func (t *Trainer) Solver() *solver.Solver { return t.onDevice[0].Solver }

// Objective evaluates the mean loss, or recalls it from an interrupted run.
func (t *Trainer) Objective(ctx context.Context) learn.Objective {
	mean := learn.Mean(ctx, t.Method, t.onDevice...)
	return func(at solver.Parameters, slopes learn.Slopes) (point learn.Point, err error) {
		point, found := t.archive.get(at, slopes)
		if !found {
			t.reportSteps(at, slopes)
			if point, err = mean(at, slopes); err != nil {
				return point, err
			}
			if t.Porous { // they hold virtual pores, so they must not be shown
				point.Solutions = nil
			}
			err = t.archive.put(point, slopes)
		}
		t.Done(point)
		return point, err
	}
}

func (t *Trainer) reportSteps(at solver.Parameters, slopes learn.Slopes) {
	done, total := 0, 0
	for _, pair := range t.onDevice {
		steps := pair.Solver.Steps()
		if slopes != learn.NoSlopes {
			steps = t.Method.Steps(steps, slopeCount(at, slopes))
		}
		total += steps
		pair.Solver.OnStep = func() {
			done++
			t.Progress(at.Lambda, min(done, total), total) // it starts again if the step is shortened
		}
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
