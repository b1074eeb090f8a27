package learn

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

// LCurve sweeps λ, three values a decade, and takes the corner of roughness
// against misfit on log axes. It needs no truth and no gradient.
func LCurve(objective Objective, settings Settings) (Result, error) {
	const decades, perDecade = 4.0, 3
	r := newTrail(objective, settings)
	count := max(min(decades*perDecade+1, r.MaxSolves), 1)
	for i := range count {
		offset := decades * (float64(i) - float64(count-1)/2) / float64(max(count-1, 1))
		if _, err := r.at(r.Start.Lambda*math.Pow(10, offset), NoSlopes); err != nil {
			return Result{}, err
		}
	}
	return Result{corner(r.history), Corner, r.history}, nil
}

// corner is the point farthest below the chord between the curve's ends. That
// is steadier than the largest curvature, which the crowded ends would win.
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
		r := newTrail(objective, settings)
		excess := func(p Point) float64 { return math.Log(p.Misfit / noiseNorm) }
		result, err := r.finish(r.root(excess))
		if err == nil {
			result.Best = slices.MinFunc(r.history, func(a, b Point) int { return cmp.Compare(math.Abs(excess(a)), math.Abs(excess(b))) })
		}
		return result, err
	}
}

// root finds where a function that rises with λ crosses zero, by safeguarded secants in log λ.
func (r *trail) root(f func(Point) float64) (Reason, error) {
	var below, above *Point
	for lambda := r.Start.Lambda; ; {
		p, err := r.at(lambda, NoSlopes)
		if err != nil {
			return "", err
		}
		if math.IsNaN(f(p)) {
			return "", errors.New("the misfit and the noise are both zero")
		}
		if f(p) < 0 {
			below = &p
		} else {
			above = &p
		}
		switch {
		case below == nil && lambda < r.Typical/limitFactor:
			return LowerLimit, nil
		case above == nil && lambda > r.Typical*limitFactor:
			return Saturated, nil
		case below == nil:
			lambda /= 10
		case above == nil:
			lambda *= 10
		default:
			width, part := above.logLambda()-below.logLambda(), f(*below)/(f(*below)-f(*above))
			if width < firstStride && width*min(part, 1-part) < r.Tolerance {
				return Converged, nil
			}
			lambda = math.Exp(below.logLambda() + width*min(max(part, 0.1), 0.9))
		}
	}
}
