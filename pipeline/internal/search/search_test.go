package search

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
)

// valley is a loss of the solver's shape: level for tiny λ, least at best, and
// exactly flat from ceiling on.
func valley(best, ceiling float64) Objective {
	return func(w []float64, slopes int) (Point, error) {
		x := min(w[0], ceiling) / best
		// Noise falls and bias grows with λ; their slopes cancel at x = 1.
		p := Point{Weights: w, Loss: 1 + 2/(1+x) + math.Log(1+x*x)/2, Misfit: math.Sqrt(1 + x), Roughness: 1 / x}
		if slopes > 0 {
			p.Slopes = []float64{0}
			if w[0] < ceiling {
				p.Slopes[0] = (x/(1+x*x) - 2/((1+x)*(1+x))) / best
			}
		}
		return p, nil
	}
}

func settings(start ...float64) Settings {
	return Settings{Start: start, Typical: 1, Tolerance: 0.05, MaxSolves: 200}
}

func runSearch(t *testing.T, s Search, o Objective, settings Settings, want Reason) Result {
	t.Helper()
	result, err := s(o, settings)
	if err != nil || result.Reason != want {
		t.Fatalf("from %g: stopped with %q, %v; want %q", settings.Start, result.Reason, err, want)
	}
	return result
}

func checkWeight(t *testing.T, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(math.Log(got/want)) <= tolerance) {
		t.Errorf("found %g, want %g", got, want)
	}
}

func TestBracketFindsTheMinimumFromAnywhere(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		best, start := math.Pow(10, 3*rng.Float64()-1.5), math.Pow(10, 16*rng.Float64()-9)
		result := runSearch(t, Bracket, valley(best, 40*best), settings(start), Converged)
		checkWeight(t, result.Best.Weights[0], best, 0.05)
		if len(result.History) > 10 {
			t.Errorf("from %g to %g took %d solves", start, best, len(result.History))
		}
	}
}

func TestBracketSaysWhenThereIsNoMinimum(t *testing.T) {
	saturated := runSearch(t, Bracket, valley(100, 20), settings(1), Saturated)
	if saturated.Best.Weights[0] < 20 {
		t.Errorf("stopped at %g, short of the flat side", saturated.Best.Weights[0])
	}
	rising := func(w []float64, _ int) (Point, error) {
		return Point{Weights: w, Loss: 1 + w[0], Slopes: []float64{1}}, nil
	}
	runSearch(t, Bracket, rising, settings(1), LowerLimit)
}

func TestEverySearchKeepsToItsBudgetAndPassesErrorsOn(t *testing.T) {
	broken := errors.New("broken")
	for name, s := range map[string]Search{"bracket": Bracket, "nesterov": Nesterov, "lbfgs": LBFGS, "l-curve": LCurve, "discrepancy": Discrepancy(9)} {
		tight := settings(0.01)
		tight.MaxSolves = 2
		if result, err := s(valley(3, 100), tight); err != nil || len(result.History) != 2 || result.Reason == Converged {
			t.Errorf("%s: %d solves, %q, %v", name, len(result.History), result.Reason, err)
		}
		if _, err := s(func([]float64, int) (Point, error) { return Point{}, broken }, tight); !errors.Is(err, broken) {
			t.Errorf("%s returned %v", name, err)
		}
	}
}

func TestNesterovDescends(t *testing.T) {
	for _, start := range []float64{0.5, 8} {
		checkWeight(t, runSearch(t, Nesterov, valley(2, 100), settings(start), Converged).Best.Weights[0], 2, 0.1)
	}
	runSearch(t, Nesterov, valley(2, 100), settings(1000), Saturated)
}

func TestLBFGSLearnsCoupledWeights(t *testing.T) {
	bowl := func(w []float64, _ int) (Point, error) {
		a, b := math.Log(w[0]*w[1]/6), math.Log(w[1]/3)
		return Point{Weights: w, Loss: 1 + 0.2*a*a + 0.1*b*b, Slopes: []float64{0.4 * a / w[0], (0.4*a + 0.2*b) / w[1]}}, nil
	}
	best := runSearch(t, LBFGS, bowl, settings(1, 1), Converged).Best
	checkWeight(t, best.Weights[0], 2, 0.1)
	checkWeight(t, best.Weights[1], 3, 0.1)
}

func TestDiscrepancyMatchesTheNoise(t *testing.T) {
	checkWeight(t, runSearch(t, Discrepancy(3), valley(2, 1e9), settings(1), Converged).Best.Weights[0], 16, 0.06)
	runSearch(t, Discrepancy(0.5), valley(2, 1e9), settings(1), LowerLimit)
	runSearch(t, Discrepancy(50), valley(2, 100), settings(1), Saturated)
}

func TestLCurveFindsTheCorner(t *testing.T) {
	symmetric := func(w []float64, _ int) (Point, error) {
		return Point{Weights: w, Misfit: max(w[0]/10, 1), Roughness: max(10/w[0], 1)}, nil
	}
	checkWeight(t, runSearch(t, LCurve, symmetric, settings(1), Corner).Best.Weights[0], 10, 1e-9)
}
