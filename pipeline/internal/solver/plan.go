package solver

import (
	"fmt"
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/device"
)

// Outline is all that planning needs to know of a problem. It holds no data.
type Outline struct {
	Geometry ct.Geometry
	Grid     ct.Grid
	Config   config.Config
	Penalty  *Penalty
	// TileThreads is the number of tiles in work at once.
	TileThreads int
	// Beside is the bytes that the rest of the job holds meanwhile.
	Beside int64
}

// RuntimeBytes allows for the program itself, XLA and its compiler.
const RuntimeBytes = 256 << 20

// derivativeBytes allows for compiling a derivative's larger graphs.
const derivativeBytes = 64 << 20

// A Plan is a way to differentiate the solver, with every "auto" settled.
type Plan struct {
	Method Method
	// Gradient is the configuration that names this method.
	Gradient config.Gradient
	// Bytes is an upper estimate of the process's peak memory.
	Bytes int64
	// TileThreads is the outline's, or fewer if nothing fits with those.
	TileThreads int
}

// Within lowers TileThreads until a plain solve fits a memory limit, or one is left.
func (o Outline) Within(limit int64) Outline {
	for o.TileThreads > 1 && o.SolveBytes() > limit {
		o.TileThreads--
	}
	return o
}

// SolveBytes is an upper estimate of the process's peak memory in a plain solve.
func (o Outline) SolveBytes() int64 {
	const stateAndGradient = 3
	volumes, dual := float64(stateAndGradient), o.Penalty.DualVolumes
	if o.Config.Solver.Algorithm == config.AlgorithmCondatVu {
		return o.bytes(volumes+dual, 1, 8+3*dual)
	}
	// TV's tiles take 14 to 16 arrays, measured where they outweigh the runtime.
	return o.bytes(volumes, o.Config.Solver.InnerIterations, 11+2*dual)
}

// bytes adds up so many volumes, the projections, and the arrays of a program
// that applies LᵀL so many times in a row.
func (o Outline) bytes(volumes float64, applications int, arrays float64) int64 {
	const projectionCopies = 4 // Go's, the device's, the residual, and the projector's own
	rows := float64(o.Grid.NY) * 2
	if o.Penalty.Local {
		halo := o.Penalty.Reach * applications
		height := device.TileRows(o.Grid.NY, o.Grid.NX*o.Grid.NZ, halo, o.TileThreads)
		rows = float64((height + halo) * min(o.TileThreads, o.Grid.NY/height+1))
	}
	d := o.Geometry.Detector
	values := (volumes*float64(o.Grid.NY)+arrays*rows)*float64(o.Grid.NX*o.Grid.NZ) +
		projectionCopies*float64(len(o.Geometry.Angles))*float64(d.Rows*d.Columns)
	return RuntimeBytes + o.Beside + int64(min(4*values, math.MaxInt64/2))
}

// PlanGradient settles the gradient's configuration within a memory limit. It
// refuses one that has no meaning or cannot fit.
func (o Outline) PlanGradient(limit int64) (Plan, error) {
	g := o.Config.Gradient
	if err := o.checkGradient(); err != nil {
		return Plan{}, err
	}
	var smallest Plan
	for ; o.TileThreads > 0; o.TileThreads /= 2 {
		for _, plan := range o.candidates() {
			if plan.Bytes <= limit {
				plan.TileThreads = o.TileThreads
				return plan, nil
			}
			smallest = plan
		}
	}
	wayOut := "learn on fewer slices (learn.slices), use --bin, or raise memory_limit"
	if g.Tape == config.TapeInner || g.Tape == config.TapeOuter {
		wayOut = "set gradient.tape: auto, " + wayOut
	}
	return Plan{}, ct.InputErrorf("a gradient on %d × %d × %d voxels needs %v (%s), but memory_limit is %v; %s",
		o.Grid.NX, o.Grid.NY, o.Grid.NZ, config.Bytes(smallest.Bytes), Describe(smallest.Gradient), config.Bytes(limit), wayOut)
}

func (o Outline) checkGradient() error {
	g := o.Config.Gradient
	_, counted := g.Checkpoints.Get()
	taped := g.Method == config.MethodAssisted || g.Method == config.MethodAutomatic
	switch narrow := g.Precision == config.PrecisionFloat16; {
	case o.Config.Solver.Algorithm != config.AlgorithmFISTA:
		return ct.InputErrorf("solver.algorithm: %s only reconstructs; use fista to learn or differentiate, or give --lambda", o.Config.Solver.Algorithm)
	case !taped && (g.Tape != config.TapeAuto || narrow || counted):
		return ct.InputErrorf("gradient.method: %s keeps no tape; remove gradient.tape, gradient.precision and gradient.checkpoints", g.Method)
	case g.KeepNorm && (g.Method != config.MethodAssisted || g.Tape == config.TapeOuter || g.Tape == config.TapeBinomial || counted):
		return ct.InputErrorf("gradient.keep_norm: only the assisted method on the inner tape keeps norms; remove the key")
	case counted && g.Tape != config.TapeBinomial && g.Tape != config.TapeAuto:
		return ct.InputErrorf("gradient.checkpoints: the %s tape has none; use gradient.tape: binomial", g.Tape)
	case narrow && (g.Tape == config.TapeBinomial || counted):
		return ct.InputErrorf("gradient.precision: rounded checkpoints would restart the solver on another path; use float32 with the binomial tape")
	default:
		return nil
	}
}

// candidates lists the plans that the configuration allows, fastest first.
func (o Outline) candidates() []Plan {
	g, iterations := o.Config.Gradient, o.Config.Solver.Iterations
	switch count, counted := g.Checkpoints.Get(); {
	case g.Method == config.MethodForward, g.Method == config.MethodFinite:
		return []Plan{o.plan(g)}
	case counted:
		return []Plan{o.binomial(count)}
	case g.KeepNorm, g.Tape == config.TapeInner:
		g.Tape = config.TapeInner
		return []Plan{o.plan(g)}
	}
	var plans []Plan
	// Writing the inner tape costs as much time as it saves, so auto never takes it.
	if g.Tape != config.TapeBinomial {
		outer := g
		outer.Tape = config.TapeOuter
		plans = append(plans, o.plan(outer))
	}
	if g.Tape != config.TapeOuter && g.Precision == config.PrecisionFloat32 {
		enough := 1 // to recompute no step more than twice; more gain little
		for reach(enough, 2) < iterations {
			enough++
		}
		for count := enough; count >= min(enough, 2); count-- {
			plans = append(plans, o.binomial(count))
		}
	}
	return plans
}

func (o Outline) binomial(checkpoints int) Plan {
	g := o.Config.Gradient
	g.Tape, g.Checkpoints = config.TapeBinomial, config.Set(min(checkpoints, o.Config.Solver.Iterations))
	return o.plan(g)
}

func (o Outline) plan(g config.Gradient) Plan {
	// The truth and its mask, and the result on the host with the best before it.
	const lossAndResults = 4
	o.Beside += derivativeBytes
	inner, dual := o.Config.Solver.InnerIterations, o.Penalty.DualVolumes
	switch g.Method {
	case config.MethodFinite:
		o.Beside += 4 * (lossAndResults + 1) * int64(o.Grid.Len())
		return Plan{Method: Finite{}, Gradient: g, Bytes: o.SolveBytes()}
	case config.MethodForward:
		return Plan{Method: Forward{}, Gradient: g, Bytes: o.bytes(lossAndResults+6, inner, 20+5*dual)}
	default:
	}

	narrow := g.Precision == config.PrecisionFloat16
	perStep, arrays := 1.0, 12+float64(inner)*(dual+3)
	if g.Method == config.MethodAutomatic {
		arrays *= 1.5
	}
	var tape Tape = Outer{narrow}
	if g.Tape == config.TapeInner {
		tape, perStep = Inner{narrow, g.KeepNorm}, 1+float64(inner)*dual
		if g.KeepNorm {
			perStep += float64(inner)
		}
		arrays += perStep
	}
	held := perStep * float64(o.Config.Solver.Iterations)
	if narrow {
		held = held/2 + 2
	}
	if count, ok := g.Checkpoints.Get(); ok {
		tape, held = Binomial{count}, 2*float64(count)
	}
	const working = 5 // the state, its adjoints, and a gradient
	bytes := o.bytes(lossAndResults+working+perStep+held, 2*inner, arrays)
	return Plan{Method: Reverse{g.Method == config.MethodAssisted, tape}, Gradient: g, Bytes: bytes}
}

// Describe names a settled gradient configuration for people.
func Describe(g config.Gradient) string {
	text := string(g.Method)
	if g.Tape != config.TapeAuto {
		text += fmt.Sprintf(", %s tape", g.Tape)
	}
	if count, ok := g.Checkpoints.Get(); ok {
		text += fmt.Sprintf(" of %d checkpoints", count)
	}
	if g.Precision == config.PrecisionFloat16 {
		text += " in float16"
	}
	if g.KeepNorm {
		text += " with norms"
	}
	return text
}
