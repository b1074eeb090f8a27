package settings

import (
	"fmt"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

// ChooseGradient decides gradient.method: auto. It refuses settings that have no meaning together.
func (s Settings) ChooseGradient(g config.Gradient) (config.Gradient, error) {
	_, counted := g.Checkpoints.Get()
	narrow := g.Precision == config.PrecisionFloat16
	wantsTape := g.Tape != config.TapeAuto || narrow || counted
	if g.Method == config.MethodAuto {
		// A tangent costs less than a reverse pass, but gives only one slope.
		g.Method = config.MethodAssisted
		if s.Algorithm().Learning.Forward && !wantsTape && !g.KeepNorm && s.Learn.Search != config.SearchLBFGS {
			g.Method = config.MethodForward
		}
	}
	switch {
	case !s.Algorithm().Differentiable:
		return g, ct.InputErrorf("solver.algorithm: %s has no gradient; set it to auto or fista, or give reconstruct a λ", s.Solver.Algorithm)
	case !Taped(g) && wantsTape:
		return g, ct.InputErrorf("gradient.method: %s keeps no tape; remove gradient.tape, gradient.precision and gradient.checkpoints", g.Method)
	case g.KeepNorm && (g.Method != config.MethodAssisted || g.Tape == config.TapeOuter || g.Tape == config.TapeBinomial || counted):
		return g, ct.InputErrorf("gradient.keep_norm: only the assisted method on the inner tape keeps norms; remove the key")
	case counted && g.Tape != config.TapeBinomial && g.Tape != config.TapeAuto:
		return g, ct.InputErrorf("gradient.checkpoints: the %s tape has none; use gradient.tape: binomial", g.Tape)
	case narrow && (g.Tape == config.TapeBinomial || counted):
		return g, ct.InputErrorf("gradient.precision: steps that are recomputed from float16 checkpoints would differ from the original ones; use float32 with the binomial tape")
	default:
		return g, nil
	}
}

// Taped reports whether a method is one of reverse mode.
func Taped(g config.Gradient) bool {
	return g.Method == config.MethodAssisted || g.Method == config.MethodAutomatic
}

// Method returns the method that settings with no auto in them name.
func Method(g config.Gradient) solver.Method {
	switch g.Method {
	case config.MethodForward:
		return solver.Forward{}
	case config.MethodFinite:
		return solver.Finite{}
	case config.MethodAutomatic:
		return solver.Automatic(policy(g))
	default:
		return solver.Assisted(policy(g))
	}
}

func policy(g config.Gradient) tape.Policy {
	narrow := g.Precision == config.PrecisionFloat16
	switch g.Tape {
	case config.TapeBinomial:
		return tape.Binomial{Checkpoints: g.Checkpoints.Or(1)}
	case config.TapeInner:
		return tape.Inner{Float16: narrow, Norms: g.KeepNorm}
	default:
		return tape.Outer{Float16: narrow}
	}
}

// Describe names gradient settings for people.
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
