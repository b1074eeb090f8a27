// Command deblur brings its own operator and its own tape policy to the solver,
// and learns λ for them.
package main

import (
	"context"
	"fmt"
	"iter"
	"log"
	"math/rand/v2"
	"slices"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/customops/xla"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

// smear is a motion blur: each pixel is the mean of itself and the next few along x.
type smear struct{ size, length int }

func (s smear) Shapes() (volume, data solver.Shape) {
	shape := solver.VolumeShape(1, s.size, s.size)
	return shape, shape
}

func (s smear) Forward(data, volume solver.Array) {
	s.eachPair(func(pixel, voxel int) { data.Data[pixel] += volume.Data[voxel] / float32(s.length) })
}

func (s smear) Back(volume, data solver.Array) {
	s.eachPair(func(pixel, voxel int) { volume.Data[voxel] += data.Data[pixel] / float32(s.length) })
}

func (s smear) eachPair(visit func(pixel, voxel int)) {
	for pixel := range s.size * s.size {
		for shift := range min(s.length, s.size-pixel%s.size) {
			visit(pixel, pixel+shift)
		}
	}
}

// periodic saves a checkpoint every so many steps, and then records one period at a time.
type periodic struct{ period int }

func (periodic) Storage() tape.Storage { return tape.Storage{} }

func (p periodic) Schedule(steps int) iter.Seq[tape.Action] {
	var actions []tape.Action
	repeat := func(a tape.Action, times int) {
		for range times {
			actions = append(actions, a)
		}
	}
	last := (steps - 1) / p.period * p.period
	for start := 0; start < last; start += p.period {
		repeat(tape.Save, 1)
		repeat(tape.Advance, p.period)
	}
	for start := last; start >= 0; start -= p.period {
		if start < last {
			actions = append(actions, tape.Restore, tape.Discard)
		}
		repeat(tape.Record, min(p.period, steps-start))
		repeat(tape.Reverse, min(p.period, steps-start))
	}
	return slices.Values(actions)
}

// newPair smears a picture, adds noise, and returns its solver with the loss against the picture.
func newPair(ctx context.Context) (learn.Pair, error) {
	blur := smear{size: 64, length: 5}
	part, err := phantom.Named("part", 30, 1)
	if err != nil {
		return learn.Pair{}, err
	}
	truth := solver.FromVolume(part.Volume(ct.NewGrid(blur.size, 1, 1)))
	data, random := solver.NewArray(truth.Shape), rand.New(rand.NewPCG(1, 1))
	blur.Forward(data, truth)
	for i := range data.Data {
		data.Data[i] += 0.002 * float32(random.NormFloat64())
	}
	rt, err := xla.Open(ctx, xla.Options{})
	if err != nil {
		return learn.Pair{}, err
	}
	s, err := solver.New(ctx, rt, solver.Problem{Operator: blur, Data: data}, solver.FISTA{Steps: 30, Inner: 3})
	return learn.Pair{Solver: s, Loss: solver.Truth(truth)}, err
}

func run(ctx context.Context) (learn.Result, error) {
	pair, err := newPair(ctx)
	if err != nil {
		return learn.Result{}, err
	}
	defer pair.Solver.Close()
	objective := learn.Mean(ctx, solver.Assisted(periodic{period: 7}), pair)
	return learn.Bracket(objective, learn.Settings{Typical: 1e-3, Tolerance: 0.05, MaxSolves: 20})
}

func main() {
	xla.TuneProcess()
	found, err := run(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("λ = %.3g, %s after %d solves\n", found.Best.Lambda, found.Reason, len(found.History))
}
