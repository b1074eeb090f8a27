package solver

import (
	"fmt"
	"math"
	"testing"

	"fewview/ct"
	"fewview/pipeline/internal/device"
)

type methodCase struct {
	method    Method
	tolerance float64
}

func everyMethod() []methodCase {
	cases := []methodCase{
		{Forward{}, 1e-3},
		{Finite{}, 0.02},
		{Reverse{true, Inner{Norms: true}}, 1e-3},
		{Reverse{true, Inner{Norms: true, Float16: true}}, 0.02},
	}
	for _, assisted := range []bool{true, false} {
		cases = append(cases,
			methodCase{Reverse{assisted, Outer{}}, 1e-3},
			methodCase{Reverse{assisted, Inner{}}, 1e-3},
			methodCase{Reverse{assisted, Binomial{3}}, 1e-3},
			methodCase{Reverse{assisted, Outer{Float16: true}}, 0.02},
			methodCase{Reverse{assisted, Inner{Float16: true}}, 0.02})
	}
	return cases
}

// Every prox, regularizer, method, tape and projector gives the gradient that
// the assisted method gives on the native projector, and so do finite differences.
func TestEveryWayGivesTheSameGradient(t *testing.T) {
	t.Parallel()
	for _, row := range []struct {
		depth      int
		set        string
		projectors []string
	}{
		{4, "solver.prox=cv", []string{"native", "graph"}},
		{1, "solver.prox=gp", []string{"native", "graph"}},
		{1, "solver.prox=fgp", []string{"native", "graph"}},
		{1, "regularizer.kind=anisotropic-tv", []string{"native"}},
		{1, "regularizer.kind=huber-tv", []string{"native"}},
		{1, "regularizer.kind=l1", []string{"native"}},
		{1, "regularizer.kind=shearlet", []string{"native"}},
		{1, "regularizer.kind=tv+l1", []string{"native"}},
	} {
		t.Run(row.set, func(t *testing.T) {
			t.Parallel()
			var want []float64
			for _, projector := range row.projectors {
				// Any smaller, and one voxel at a kink moves the slope by more than finite differences allow.
				f := newFixture(t, 48, row.depth, device.Options{Threads: 2}, row.set, "projector="+projector)
				slopes := len(f.weights)
				if want == nil {
					want = f.evaluate(t, Reverse{true, Outer{}}, slopes).Slopes
				}
				for _, c := range everyMethod() {
					checkSlopes(t, fmt.Sprintf("%s %#v", projector, c.method), f.weights, f.evaluate(t, c.method, slopes).Slopes, want, c.tolerance)
				}
			}
		})
	}
}

// checkSlopes compares the slope by λ, and the whole gradient in log weights.
func checkSlopes(t *testing.T, what string, w Weights, got, want []float64, tolerance float64) {
	t.Helper()
	checkClose(t, what, got[0], want[0], tolerance)
	var difference, size float64
	for i := range w {
		difference, size = math.Hypot(difference, w[i]*(got[i]-want[i])), math.Hypot(size, w[i]*want[i])
	}
	if !(difference <= tolerance*size) {
		t.Errorf("%s: slopes %g, want %g", what, got, want)
	}
}

func TestGradientMatchesCentralDifferences(t *testing.T) {
	t.Parallel()
	for name, row := range map[string]struct {
		depth int
		sets  []string
	}{
		"2D, full length":   {1, []string{"solver.iterations=140", "solver.inner_iterations=5"}},
		"3D, full length":   {20, []string{"solver.iterations=140", "solver.inner_iterations=5"}},
		"weighted, bounded": {1, []string{"data_term=weighted", "solver.upper_bound=0.3"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, 32, row.depth, device.Options{Threads: 2}, row.sets...)
			f.weights[0] *= 4 // off the optimum, where the slope is not zero
			checkClose(t, "slope", f.evaluate(t, Reverse{true, Outer{}}, 1).Slopes[0], f.evaluate(t, Finite{}, 1).Slopes[0], 0.01)
		})
	}
}

func TestHeldOutGradientMatchesCentralDifferences(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 24, 1, device.Options{})
	other := f.problem.Data.Select([]int{1, 4}, ct.Span{End: 1})
	other.Geometry.Angles[0] += 7
	f.loss = must(f.HeldOutLoss(other))
	checkClose(t, "slope", f.evaluate(t, Reverse{true, Outer{}}, 1).Slopes[0], f.evaluate(t, Finite{}, 1).Slopes[0], 0.01)
}

// Evaluate refuses a gradient that is not finite, so returning is the check.
func TestGradientIsFiniteAtTheExtremes(t *testing.T) {
	t.Parallel()
	for _, prox := range []string{"cv", "gp"} {
		f := newFixture(t, 16, 1, device.Options{}, "solver.prox="+prox)
		for name, data := range map[string]*device.Tensor{
			"noisy": f.data, "zero": f.projector.Forward(f.zeros()), "constant": f.projector.Forward(f.insideSupport()),
		} {
			f.data = data
			for _, lambda := range []float64{0, f.TypicalLambda(), 1e30} {
				for _, m := range []Method{Reverse{true, Outer{}}, Reverse{false, Outer{Float16: true}}, Forward{}, Finite{}} {
					e, err := f.Evaluate(t.Context(), m, f.loss, Weights{lambda, 1}, 1)
					if err != nil {
						t.Fatalf("%s, %s data, λ = %g, %T: %v", prox, name, lambda, m, err)
					}
					if prox == "cv" && (lambda == 1e30 || name == "zero") && e.Slopes[0] != 0 {
						t.Errorf("%s data, λ = %g, %T: the slope is %g on a flat loss", name, lambda, m, e.Slopes[0])
					}
				}
			}
		}
	}
}

func TestTapesHoldWhatTheySay(t *testing.T) {
	t.Parallel()
	const volume, outer, inner, components = 4 * 16 * 16, 12, 3, 2
	f := newFixture(t, 16, 1, device.Options{})
	for tape, want := range map[Tape]int64{
		Outer{}:              outer * volume,
		Outer{Float16: true}: outer*volume/2 + volume,
		Inner{}:              outer * (1 + inner*components) * volume,
		Inner{Norms: true}:   outer * (1 + inner*(components+1)) * volume,
		Binomial{3}:          3 * 2 * volume,
	} {
		steps := 0
		f.OnStep = func() { steps++ }
		m := Reverse{true, tape}
		if got := f.evaluate(t, m, 1).TapeBytes; got != want {
			t.Errorf("%T%+v held %d bytes, want %d", tape, tape, got, want)
		}
		if steps != m.Steps(outer, 1) {
			t.Errorf("%T%+v took %d steps but announced %d", tape, tape, steps, m.Steps(outer, 1))
		}
	}
	// Whatever else it reads, the reverse pass needs each inner step's dual.
	if read := must(f.ReadBytes()); read < inner*components*volume {
		t.Errorf("the automatic gradient reads only %d bytes", read)
	}
}

func TestBinomialScheduleIsOptimal(t *testing.T) {
	t.Parallel()
	const longest, most = 150, 8
	var fewest [longest + 1][most + 1]int // forward steps, by trying every split
	for length := 1; length <= longest; length++ {
		for checkpoints := 1; checkpoints <= most; checkpoints++ {
			best := length * (length + 1) / 2
			for ahead := 1; ahead < length && checkpoints > 1; ahead++ {
				best = min(best, ahead+fewest[length-ahead][checkpoints-1]+fewest[ahead][checkpoints])
			}
			fewest[length][checkpoints] = best
			if got := (Binomial{checkpoints}).forwardSteps(length); got != best {
				t.Fatalf("%d steps with %d checkpoints take %d forward steps, want %d", length, checkpoints, got, best)
			}
		}
	}
}
