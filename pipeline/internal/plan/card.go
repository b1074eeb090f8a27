package plan

import (
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/projector"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/settings/algorithm"
)

// This file plans a GPU's memory. The counts of scratch are from XLA's own
// figures for an A100, and make test-gpu-compile holds them to those.

// A cardLoad counts what a run holds on a GPU. Its peak is either in the
// program that takes the inner steps, or in the projector.
type cardLoad struct {
	volumes float64
	// scratch is the inner steps' further volumes.
	scratch float64
	// The arrays of projections that exist during the inner steps, and around the projector.
	projections, mostProjections float64
}

func cardPlain(o Outline) cardLoad {
	c := o.cost()
	l := cardLoad{volumes: c.StateVolumes + 1, scratch: c.CardScratch, projections: c.CardViews, mostProjections: c.CardMostViews}
	if !o.Penalty.Local { // its transforms hold another dual
		l.scratch += algorithm.CardDuals(o.Penalty)
	}
	return l
}

// CardSolveBytes is an upper estimate of a GPU's peak memory in a plain solve.
func (o Outline) CardSolveBytes() int64 { return cardBytes(o, cardPlain(o)) }

// CardGradientBytes is the same for a gradient. The working part must be on the
// card, and the tape may wait on the host.
func (o Outline) CardGradientBytes(g config.Gradient) (working, taped int64) {
	l, inner, dual := cardPlain(o), float64(o.Solver.InnerIterations), o.Penalty.DualVolumes
	if g.Method == config.MethodFinite {
		return cardBytes(o, l), 0
	}
	l.projections, l.mostProjections = 2*l.projections-1, 2*l.mostProjections-1
	if !settings.Taped(g) {
		l.volumes, l.scratch = 2*l.volumes, 2*l.scratch+3
		return cardBytes(o, l), 0
	}

	record := recordVolumes(o, g)
	inputs := recordVolumes(o, config.Gradient{Tape: config.TapeOuter})
	if g.Tape == config.TapeInner {
		l.scratch += 4
	} else { // the reverse step holds every inner step
		l.scratch += inner*(dual+float64(o.Penalty.Fields)+2) - 2
		if g.Method == config.MethodAutomatic {
			l.scratch += 0.6 * inner
		}
	}
	l.volumes += record
	held, heldProjections := record*float64(o.Solver.Iterations-1), 0.0
	if g.Precision == config.PrecisionFloat16 {
		held /= 2
		l.volumes += 2*inputs + record/2
	}
	if count, ok := g.Checkpoints.Get(); ok {
		held = float64(count) * o.cost().StateVolumes
		l.volumes += o.cost().StateVolumes
		heldProjections = o.cost().StateViews * float64(count+1)
	}
	return cardBytes(o, l), floatBytes(o, held, heldProjections)
}

func fitsCard(o Outline, g config.Gradient) bool {
	if o.Card == 0 {
		return true
	}
	working, _ := o.CardGradientBytes(g)
	return working <= o.Card
}

func cardBytes(o Outline, l cardLoad) int64 {
	var projecting int64
	if p, err := projector.NewGraph(o.Geometry, o.Grid); err == nil { // the solver reports the error
		projecting = p.GPUScratchBytes()
	}
	support, columns := int64(o.Grid.NX*o.Grid.NY), int64(o.Geometry.Detector.Columns)
	constants := support + int64(o.cost().RowMatrices)*columns*columns
	return 4*constants + max(floatBytes(o, l.volumes+l.scratch, l.projections), floatBytes(o, l.volumes, l.mostProjections)+projecting)
}

func floatBytes(o Outline, volumes, projections float64) int64 {
	d := o.Geometry.Detector
	values := volumes*float64(o.Grid.Len()) + projections*float64(len(o.Geometry.Angles))*float64(d.Rows*d.Columns)
	return int64(min(4*values, math.MaxInt64/4))
}

// checkSolveOnCard refuses a solve that its GPU, if it has one, cannot hold.
func (o Outline) checkSolveOnCard() error {
	if o.Card == 0 || o.CardSolveBytes() <= o.Card {
		return nil
	}
	return cardError(o, "a solve", o.CardSolveBytes(), "use --bin, --size or grid.region")
}

func cardError(o Outline, what string, need int64, wayOut string) error {
	return ct.InputErrorf("%s on %d × %d × %d voxels needs %v of the GPU's memory, and it has %v; %s, or use --device cpu",
		what, o.Grid.NX, o.Grid.NY, o.Grid.NZ, config.Bytes(need), config.Bytes(o.Card), wayOut)
}
