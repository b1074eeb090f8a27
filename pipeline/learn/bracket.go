package learn

import (
	"cmp"
	"math"
	"slices"
)

// Bracket steps in log λ until the slope changes sign, then interpolates a cubic
// through values and slopes. It is the one to use: it needs no good start, and
// takes about five gradients.
func Bracket(objective Objective, settings Settings) (Result, error) {
	r := newTrail(objective, settings)
	return r.finish(r.bracket())
}

const firstStride = 1.1 // in log λ: a factor of 3

func (r *trail) bracket() (Reason, error) {
	lambda, stride := r.Start.Lambda, firstStride
	for {
		if _, err := r.at(lambda, LambdaSlope); err != nil {
			return "", err
		}
		below, above := r.aroundBest()
		typical := math.Log(r.Typical)
		var next float64
		switch {
		case below == nil && above.Lambda < r.Typical/limitFactor:
			return LowerLimit, nil
		case above == nil && below.Lambda > r.Typical*limitFactor:
			return Saturated, nil
		case below == nil:
			next, stride = min(above.logLambda()-stride, typical), 1.5*stride
		case above == nil:
			next, stride = max(below.logLambda()+stride, typical), 1.5*stride
		default:
			var reason Reason
			if next, reason = r.narrow(*below, *above); reason != "" {
				return reason, nil
			}
		}
		lambda = math.Exp(next)
	}
}

// flat reports a λ so large that no dual is clipped. The slope there and beyond
// is zero, or rounding, but it is no minimum.
func (r *trail) flat(p Point) bool {
	return !slices.ContainsFunc(r.history, func(q Point) bool {
		if q.Slopes == nil || q.Lambda < p.Lambda {
			return false
		}
		level := q.logSlope() == 0 || q.Lambda > r.Typical && math.Abs(q.logSlope()) < 1e-7*q.Loss
		return !level
	})
}

// aroundBest returns the neighbours that enclose a minimum: the best point, and
// the next one downhill of it. Either may be missing.
func (r *trail) aroundBest() (below, above *Point) {
	points := slices.SortedFunc(slices.Values(r.history), func(a, b Point) int { return cmp.Compare(a.Lambda, b.Lambda) })
	// Where losses differ only by rounding, the slopes decide.
	const rounding = 1e-5
	ceiling := r.lowest().Loss * (1 + rounding)
	falling := func(p Point) bool { return p.Slopes.Lambda < 0 && !r.flat(p) }
	i := slices.IndexFunc(points, func(p Point) bool { return p.Loss <= ceiling })
	for falling(points[i]) {
		if i++; i == len(points) {
			return &points[i-1], nil
		}
		if points[i].Loss > ceiling {
			break
		}
	}
	if i == 0 {
		return nil, &points[0]
	}
	return &points[i-1], &points[i]
}

// narrow returns the next log λ between two points, or a reason to stop.
func (r *trail) narrow(below, above Point) (float64, Reason) {
	low, high := below.logLambda(), above.logLambda()
	width := high - low
	if r.flat(above) { // its slope says nothing of the curve between
		if width < firstStride && above.Loss <= below.Loss {
			return 0, Saturated
		}
		if width >= r.Tolerance {
			return low + min(width/2, 1.5*firstStride), ""
		}
	}
	next := low + width*cubicMinimum(below.Loss, width*below.logSlope(), above.Loss, width*above.logSlope())
	nearest := low
	if above.Loss < below.Loss {
		nearest = high
	}
	// A cubic over a wide bracket can be out by more than it seems.
	doubt := 0.01 * width * width
	if width < r.Tolerance || math.Abs(next-nearest)+doubt < r.Tolerance {
		return 0, Converged
	}
	margin := min(max(r.Tolerance/2, doubt), width/4)
	return min(max(next, low+margin), high-margin), ""
}

// cubicMinimum is where, from 0 to 1, the cubic with the given values and
// slopes at the two ends has its local minimum. If it has none it is ½.
func cubicMinimum(value0, slope0, value1, slope1 float64) float64 {
	d1 := slope0 + slope1 - 3*(value1-value0)
	d2 := math.Sqrt(d1*d1 - slope0*slope1)
	if t := 1 - (slope1+d2-d1)/(slope1-slope0+2*d2); t >= 0 && t <= 1 {
		return t
	}
	return 0.5
}
