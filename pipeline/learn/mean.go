package learn

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"runtime/debug"
	"slices"

	"fewview/pipeline/solver"
)

// A Pair is a problem, and the loss that scores its solution.
type Pair struct {
	Solver *solver.Solver
	// Loss may be nil for [LCurve] and [Discrepancy].
	Loss solver.Loss
	// Share, if not zero, multiplies λ for this solver. The best λ is
	// about in proportion to the views, so a solver that sees four in five takes 0.8.
	Share float64
}

// Mean is the mean loss of some pairs. With a nil method it gives no slopes, and
// gives the misfit and the roughness instead.
func Mean(ctx context.Context, method solver.Method, pairs ...Pair) Objective {
	return func(at solver.Parameters, slopes Slopes) (Point, error) {
		point := Point{Parameters: at}
		weight := 1 / float64(len(pairs))
		if method == nil && slopes != NoSlopes {
			return point, errNoMethod
		}
		if slopes != NoSlopes {
			point.Slopes = &solver.Parameters{Named: map[string]float64{}}
		}
		for _, pair := range pairs {
			debug.FreeOSMemory() // the collector would let the last solve's volumes pile up
			share := cmp.Or(pair.Share, 1)
			own := solver.Parameters{Lambda: at.Lambda * share, Named: at.Named}
			e, err := pair.evaluate(ctx, method, own, slopes)
			if err != nil {
				return point, err
			}
			if slopes != NoSlopes {
				point.Slopes.Lambda += weight * share * e.Slopes.Lambda
				for name, slope := range e.Slopes.Named {
					point.Slopes.Named[name] += weight * slope
				}
			}
			if method == nil {
				misfit, roughness, err := pair.Solver.Terms(ctx, e.Volume, own)
				if err != nil {
					return point, err
				}
				point.Misfit = math.Hypot(point.Misfit, misfit)
				point.Roughness += roughness
			}
			point.Loss += weight * e.Loss
			point.TapeBytes = max(point.TapeBytes, e.TapeBytes)
			point.Solutions = append(point.Solutions, e.Solution)
		}
		return point, nil
	}
}

var errNoMethod = errors.New("this search needs derivatives, but the objective has no gradient method; give learn.Mean a solver.Method")

func (p Pair) evaluate(ctx context.Context, method solver.Method, at solver.Parameters, slopes Slopes) (e solver.Evaluation, err error) {
	switch {
	case p.Loss == nil && slopes != NoSlopes:
		return e, errors.New("this search needs a loss, but a training pair has none; set Pair.Loss")
	case p.Loss == nil:
		e.Solution, err = p.Solver.Solve(ctx, at)
		return e, err
	case slopes == NoSlopes:
		return p.Solver.Evaluate(ctx, at, p.Loss)
	case slopes == LambdaSlope:
		return p.Solver.Gradient(ctx, at, p.Loss, method)
	default:
		return p.Solver.Gradient(ctx, at, p.Loss, method, slices.Collect(maps.Keys(at.Named))...)
	}
}
