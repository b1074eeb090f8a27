package learn

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

// LCurve tries three values of λ a decade, and takes the corner of roughness
// against misfit on log axes. It needs no truth and no gradient.
func LCurve(objective Objective, settings Settings) (Result, error) {
	const decades, perDecade = 4.0, 3
	s := newSearcher(objective, settings)
	count := max(min(decades*perDecade+1, s.MaxSolves), 1)
	for i := range count {
		offset := decades * (float64(i) - float64(count-1)/2) / float64(max(count-1, 1))
		if _, err := s.at(s.Start.Lambda*math.Pow(10, offset), NoSlopes); err != nil {
			return Result{}, err
		}
	}
	return Result{corner(s.history), Corner, s.history}, nil
}

// corner is the point farthest below the chord between the curve's ends. That
// is more robust than the largest curvature, which is often at the ends, where the points crowd.
func corner(points []Point) Point {
	first, last := points[0], points[len(points)-1]
	depth := func(p Point) float64 {
		return math.Log(p.Misfit/first.Misfit)*math.Log(last.Roughness/first.Roughness) -
			math.Log(p.Roughness/first.Roughness)*math.Log(last.Misfit/first.Misfit)
	}
	return slices.MaxFunc(points, func(a, b Point) int { return cmp.Compare(depth(a), depth(b)) })
}

// Discrepancy returns Morozov's principle as a search: the λ whose misfit equals
// the norm of the noise. It needs no truth and no gradient.
func Discrepancy(noiseNorm float64) Search {
	return func(objective Objective, settings Settings) (Result, error) {
		s := newSearcher(objective, settings)
		excess := func(p Point) float64 { return math.Log(p.Misfit / noiseNorm) }
		result, err := s.finish(s.root(excess))
		if err == nil {
			result.Best = slices.MinFunc(s.history, func(a, b Point) int { return cmp.Compare(math.Abs(excess(a)), math.Abs(excess(b))) })
		}
		return result, err
	}
}

// root finds where a function that rises with λ crosses zero, by safeguarded secants in log λ.
func (s *searcher) root(f func(Point) float64) (Reason, error) {
	var below, above *Point
	for lambda := s.Start.Lambda; ; {
		p, err := s.at(lambda, NoSlopes)
		if err != nil {
			return "", err
		}
		if math.IsNaN(f(p)) {
			return "", errors.New("the discrepancy search cannot compare a misfit of zero with a noise of zero; check that the scan is not empty, or set learn.noise")
		}
		if f(p) < 0 {
			below = &p
		} else {
			above = &p
		}
		switch {
		case below == nil && lambda < s.Typical/limitFactor:
			return LowerLimit, nil
		case above == nil && lambda > s.Typical*limitFactor:
			return Saturated, nil
		case below == nil:
			lambda /= 10
		case above == nil:
			lambda *= 10
		default:
			width := above.logLambda() - below.logLambda()
			part := f(*below) / (f(*below) - f(*above))
			if width < firstStride && width*min(part, 1-part) < s.Tolerance {
				return Converged, nil
			}
			lambda = math.Exp(below.logLambda() + width*min(max(part, 0.1), 0.9))
		}
	}
}
