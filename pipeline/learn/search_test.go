package learn

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"fewview/pipeline/solver"
)

// valley is a loss of the solver's shape: level for tiny λ, least at best, and
// exactly flat from ceiling on.
func valley(best, ceiling float64) Objective {
	return func(w solver.Parameters, slopes Slopes) (Point, error) {
		x := min(w.Lambda, ceiling) / best
		// Noise falls and bias grows with λ; their slopes cancel at x = 1.
		p := Point{Parameters: w, Loss: 1 + 2/(1+x) + math.Log(1+x*x)/2, Misfit: math.Sqrt(1 + x), Roughness: 1 / x}
		if slopes != NoSlopes {
			p.Slopes = &solver.Parameters{}
			if w.Lambda < ceiling {
				p.Slopes.Lambda = (x/(1+x*x) - 2/((1+x)*(1+x))) / best
			}
		}
		return p, nil
	}
}

func settings(start float64) Settings {
	return Settings{Start: solver.Parameters{Lambda: start}, Typical: 1, Tolerance: 0.05, MaxSolves: 200}
}

func runSearch(t *testing.T, s Search, o Objective, settings Settings, want Reason) Result {
	t.Helper()
	result, err := s(o, settings)
	if err != nil || result.Reason != want {
		t.Fatalf("from %g: stopped with %q, %v; want %q", settings.Start.Lambda, result.Reason, err, want)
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
		checkWeight(t, result.Best.Lambda, best, 0.05)
		if len(result.History) > 10 {
			t.Errorf("from %g to %g took %d solves", start, best, len(result.History))
		}
	}
}

func TestBracketSaysWhenThereIsNoMinimum(t *testing.T) {
	saturated := runSearch(t, Bracket, valley(100, 20), settings(1), Saturated)
	if saturated.Best.Lambda < 20 {
		t.Errorf("stopped at %g, short of the flat side", saturated.Best.Lambda)
	}
	rising := func(w solver.Parameters, _ Slopes) (Point, error) {
		return Point{Parameters: w, Loss: 1 + w.Lambda, Slopes: &solver.Parameters{Lambda: 1}}, nil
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
		if _, err := s(func(solver.Parameters, Slopes) (Point, error) { return Point{}, broken }, tight); !errors.Is(err, broken) {
			t.Errorf("%s returned %v", name, err)
		}
	}
}

func TestNesterovDescends(t *testing.T) {
	for _, start := range []float64{0.5, 8} {
		checkWeight(t, runSearch(t, Nesterov, valley(2, 100), settings(start), Converged).Best.Lambda, 2, 0.1)
	}
	runSearch(t, Nesterov, valley(2, 100), settings(1000), Saturated)
}

func TestLBFGSLearnsCoupledWeights(t *testing.T) {
	bowl := func(w solver.Parameters, _ Slopes) (Point, error) {
		a, b := math.Log(w.Lambda*w.Named["b"]/6), math.Log(w.Named["b"]/3)
		slopes := solver.Parameters{Lambda: 0.4 * a / w.Lambda, Named: map[string]float64{"b": (0.4*a + 0.2*b) / w.Named["b"]}}
		return Point{Parameters: w, Loss: 1 + 0.2*a*a + 0.1*b*b, Slopes: &slopes}, nil
	}
	both := settings(1)
	both.Start.Named = map[string]float64{"b": 1}
	best := runSearch(t, LBFGS, bowl, both, Converged).Best
	checkWeight(t, best.Lambda, 2, 0.1)
	checkWeight(t, best.Named["b"], 3, 0.1)
}

func TestDiscrepancyMatchesTheNoise(t *testing.T) {
	checkWeight(t, runSearch(t, Discrepancy(3), valley(2, 1e9), settings(1), Converged).Best.Lambda, 16, 0.06)
	runSearch(t, Discrepancy(0.5), valley(2, 1e9), settings(1), LowerLimit)
	runSearch(t, Discrepancy(50), valley(2, 100), settings(1), Saturated)
}

func TestLCurveFindsTheCorner(t *testing.T) {
	symmetric := func(w solver.Parameters, _ Slopes) (Point, error) {
		return Point{Parameters: w, Misfit: max(w.Lambda/10, 1), Roughness: max(10/w.Lambda, 1)}, nil
	}
	checkWeight(t, runSearch(t, LCurve, symmetric, settings(1), Corner).Best.Lambda, 10, 1e-9)
}

func TestInterpolatingSavesSolvesAndKeepsTheTolerance(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	saved := 0
	for range 200 {
		best := math.Exp(6*random.Float64() - 3)
		steepness := 1 + 2*random.Float64()
		skewed := func(w solver.Parameters, _ Slopes) (Point, error) {
			x := w.Lambda / best
			rising := math.Pow(x, steepness)
			return Point{Parameters: w, Loss: 1/x + rising/steepness, Slopes: &solver.Parameters{Lambda: (rising - 1/x) / w.Lambda}}, nil
		}
		plain := settings(0)
		interpolating := plain
		interpolating.Interpolate = true
		got := runSearch(t, Bracket, skewed, interpolating, Converged)
		checkWeight(t, got.Best.Lambda, best, plain.Tolerance)
		saved += len(runSearch(t, Bracket, skewed, plain, Converged).History) - len(got.History)
	}
	if saved < 20 {
		t.Errorf("200 searches saved %d solves", saved)
	}
}
