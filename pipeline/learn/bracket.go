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
	s := newSearcher(objective, settings)
	result, err := s.finish(s.bracket())
	if s.Interpolate && result.Reason == Converged {
		if below, above := s.aroundBest(); !s.flat(*above) {
			result.Best.Lambda = math.Exp(between(*below, *above))
			result.Best.Solutions = nil
		}
	}
	return result, err
}

const firstStride = 1.1 // in log λ: a factor of 3

func (s *searcher) bracket() (Reason, error) {
	lambda := s.Start.Lambda
	stride := firstStride
	for {
		if _, err := s.at(lambda, LambdaSlope); err != nil {
			return "", err
		}
		below, above := s.aroundBest()
		typical := math.Log(s.Typical)
		var next float64
		switch {
		case below == nil && above.Lambda < s.Typical/limitFactor:
			return LowerLimit, nil
		case above == nil && below.Lambda > s.Typical*limitFactor:
			return Saturated, nil
		case below == nil:
			next = min(above.logLambda()-stride, typical)
			stride = 1.5 * stride
		case above == nil:
			next = max(below.logLambda()+stride, typical)
			stride = 1.5 * stride
		default:
			var reason Reason
			next, reason = s.narrow(*below, *above)
			if reason != "" {
				return reason, nil
			}
		}
		lambda = math.Exp(next)
	}
}

// flat reports whether λ is so large that no dual variable is clipped. The slope
// there and beyond is zero but for rounding, yet the point is not a minimum.
func (s *searcher) flat(p Point) bool {
	return !slices.ContainsFunc(s.history, func(q Point) bool {
		if q.Slopes == nil || q.Lambda < p.Lambda {
			return false
		}
		level := q.logSlope() == 0 || q.Lambda > s.Typical && math.Abs(q.logSlope()) < 1e-7*q.Loss
		return !level
	})
}

// aroundBest returns the neighbours that enclose a minimum: the best point, and
// the next one downhill of it. Either may be missing.
func (s *searcher) aroundBest() (below, above *Point) {
	points := slices.SortedFunc(slices.Values(s.history), func(a, b Point) int { return cmp.Compare(a.Lambda, b.Lambda) })
	// Where losses differ only by rounding, the slopes decide.
	const rounding = 1e-5
	ceiling := s.lowest().Loss * (1 + rounding)
	falling := func(p Point) bool { return p.Slopes.Lambda < 0 && !s.flat(p) }
	i := slices.IndexFunc(points, func(p Point) bool { return p.Loss <= ceiling })
	for falling(points[i]) {
		i++
		if i == len(points) {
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
func (s *searcher) narrow(below, above Point) (float64, Reason) {
	low := below.logLambda()
	high := above.logLambda()
	width := high - low
	if s.flat(above) { // its slope says nothing of the curve between
		if width < firstStride && above.Loss <= below.Loss {
			return 0, Saturated
		}
		if width >= s.Tolerance {
			return low + min(width/2, 1.5*firstStride), ""
		}
	}
	next := between(below, above)
	nearest := low
	if above.Loss < below.Loss {
		nearest = high
	}
	// The cubic's error grows with the square of the bracket's width.
	uncertainty := 0.01 * width * width
	miss := math.Abs(next - nearest)
	if s.Interpolate && !s.flat(above) { // in a narrow bracket, the cubic finds most of the way
		miss *= min(width, 1)
	}
	if width < s.Tolerance || miss+uncertainty < s.Tolerance {
		return 0, Converged
	}
	margin := min(max(s.Tolerance/2, uncertainty), width/4)
	return min(max(next, low+margin), high-margin), ""
}

// between is the log λ of the minimum that two points enclose, by a cubic.
func between(below, above Point) float64 {
	width := above.logLambda() - below.logLambda()
	return below.logLambda() + width*cubicMinimum(below.Loss, width*below.logSlope(), above.Loss, width*above.logSlope())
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
