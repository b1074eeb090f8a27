package solver_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"fewview/ct"
	"fewview/graph"
	"fewview/internal/testdata/check"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

type methodCase struct {
	method    solver.Method
	tolerance float64
}

// exactMethods has one exact way of each kind, and everyMethod has them all.
var exactMethods = []methodCase{{solver.Forward{}, 1e-3}, {solver.Automatic(tape.Binomial{Checkpoints: 3}), 1e-3}}

func everyMethod() []methodCase {
	cases := []methodCase{
		{solver.Forward{}, 1e-3},
		{solver.Finite{}, 0.02},
		{solver.Assisted(tape.Inner{Norms: true}), 1e-3},
		{solver.Assisted(tape.Inner{Norms: true, Float16: true}), 0.02},
	}
	for _, reverse := range []func(tape.Policy) solver.Method{solver.Assisted, solver.Automatic} {
		cases = append(cases,
			methodCase{reverse(tape.Outer{}), 1e-3},
			methodCase{reverse(tape.Inner{}), 1e-3},
			methodCase{reverse(tape.Binomial{Checkpoints: 3}), 1e-3},
			methodCase{reverse(tape.Outer{Float16: true}), 0.02},
			methodCase{reverse(tape.Inner{Float16: true}), 0.02})
	}
	return cases
}

// Every algorithm, prox, regularizer, method, tape and projector gives the gradient
// that the assisted method gives on the native projector, and so do finite differences.
func TestEveryWayGivesTheSameGradient(t *testing.T) {
	t.Parallel()
	type row struct {
		setting
		methods        []methodCase
		bothProjectors bool
	}
	rows := map[string]row{
		"FISTA, cv":             {setting{depth: 4}, everyMethod(), true},
		"FISTA, gp":             {setting{prox: graph.GradientProjection}, everyMethod(), true},
		"FISTA, fgp":            {setting{prox: graph.FastGradientProjection}, everyMethod(), true},
		"FISTA, tgv":            {setting{regularizer: "tgv", inner: 2}, append([]methodCase{{solver.Finite{}, 0.02}}, exactMethods...), false},
		"primal-dual":           {setting{fast: true, depth: 4}, everyMethod(), true},
		"primal-dual, weighted": {setting{fast: true, dataTerm: graph.PhotonWeighted}, exactMethods, false},
		"primal-dual, tgv":      {setting{fast: true, regularizer: "tgv", inner: 2}, exactMethods, false},
	}
	for _, name := range []string{"anisotropic-tv", "huber-tv", "l1", "shearlet", "tv+l1"} {
		rows["FISTA, "+name] = row{setting{regularizer: name}, everyMethod(), false}
		rows["primal-dual, "+name] = row{setting{fast: true, regularizer: name}, exactMethods, false}
	}
	for name, row := range rows {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// Any smaller, and one voxel at a kink moves the slope by more than finite differences allow.
			row.size, row.options = 48, device.Options{Threads: 2}
			f := newFixture(t, row.setting)
			at, want := check.Must(f.Complete(f.at)), f.gradient(t, outer, f.Names()...).Slopes
			if row.fast && !row.bothProjectors {
				checkSlopesIntegrate(t, f, at)
			}
			fixtures := []fixture{f}
			if row.bothProjectors {
				row.inGraph = true
				fixtures = append(fixtures, newFixture(t, row.setting))
			}
			for _, f := range fixtures {
				for _, c := range row.methods {
					checkSlopes(t, fmt.Sprintf("%T %#v", f.problem.Operator, c.method), at, f.gradient(t, c.method, f.Names()...).Slopes, want, c.tolerance)
				}
			}
		})
	}
}

// checkSlopesIntegrate scales all the parameters together, and compares the mean slope
// along the way with the change in the loss. A carried dual gives the loss so many
// kinks that its slope moves by several per cent within one central difference.
func checkSlopesIntegrate(t *testing.T, f fixture, at solver.Parameters) {
	t.Helper()
	const points, first, last = 40, 3.9, 4.1 // off the optimum, where the slope is not zero
	scaled := func(factor float64) solver.Parameters {
		p := solver.Parameters{Lambda: factor * at.Lambda, Named: map[string]float64{}}
		for name, value := range at.Named {
			p.Named[name] = factor / first * value
		}
		return p
	}
	mean := 0.0
	for i := range points {
		f.at = scaled(first + (last-first)*(float64(i)+0.5)/points)
		slopes := f.gradient(t, outer, f.Names()...).Slopes
		mean += slopes.Lambda * at.Lambda / points
		for name, value := range at.Named {
			mean += slopes.Named[name] * value / first / points
		}
	}
	lossAt := func(factor float64) float64 { return check.Must(f.Evaluate(t.Context(), scaled(factor), f.loss)).Loss }
	check.Close(t, "the mean slope", mean, (lossAt(last)-lossAt(first))/(last-first), 0.01)
}

// checkSlopes compares the slope by λ, and the whole gradient in the logs of the parameters.
func checkSlopes(t *testing.T, what string, at, got, want solver.Parameters, tolerance float64) {
	t.Helper()
	check.Close(t, what, got.Lambda, want.Lambda, tolerance)
	difference, size := at.Lambda*(got.Lambda-want.Lambda), at.Lambda*want.Lambda
	for name, value := range at.Named {
		difference, size = math.Hypot(difference, value*(got.Named[name]-want.Named[name])), math.Hypot(size, value*want.Named[name])
	}
	if !(math.Abs(difference) <= tolerance*math.Abs(size)) {
		t.Errorf("%s: slopes %v, want %v", what, got, want)
	}
}

func TestGradientMatchesCentralDifferences(t *testing.T) {
	t.Parallel()
	// From 24 slices on, a volume is in the other order.
	for name, s := range map[string]setting{
		"2D, full length":   {steps: 140, inner: 5},
		"thin, full length": {depth: 20, steps: 140, inner: 5},
		"thick":             {depth: 26, steps: 30, options: device.Options{Threads: 2, Tiling: device.Tiling{Rows: 12, Lines: 12}}},
		"weighted, bounded": {dataTerm: graph.PhotonWeighted, upperBound: 0.3},
		"primal-dual, thick": {
			fast: true, depth: 26, steps: 16, inner: 5, options: device.Options{Threads: 2, Tiling: device.Tiling{Rows: 16, Lines: 16}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s.size = 32
			f := newFixture(t, s)
			f.at.Lambda *= 4 // off the optimum, where the slope is not zero
			want := f.gradient(t, solver.Finite{}).Slopes.Lambda
			check.Close(t, "slope", f.gradient(t, outer).Slopes.Lambda, want, 0.01)
			if s.depth >= 24 {
				check.Close(t, "slope in forward mode", f.gradient(t, solver.Forward{}).Slopes.Lambda, want, 0.01)
			}
		})
	}
}

func TestHeldOutGradientMatchesCentralDifferences(t *testing.T) {
	t.Parallel()
	f := newFixture(t, setting{size: 24})
	other := (&ct.Projections{Geometry: f.geometry, Data: f.problem.Data.Data}).Select([]int{1, 4}, ct.Span{End: 1})
	other.Geometry.Angles[0] += 7
	f.loss = solver.HeldOut(check.Must(solver.NewProjector(other.Geometry, f.grid, 1)), solver.FromProjections(other))
	check.Close(t, "slope", f.gradient(t, outer).Slopes.Lambda, f.gradient(t, solver.Finite{}).Slopes.Lambda, 0.01)
}

// Gradient refuses one that is not finite, so returning is the check.
func TestGradientIsFiniteAtTheExtremes(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]setting{"cv": {inner: 2}, "gp": {inner: 2, prox: graph.GradientProjection}, "primal-dual": {inner: 2, fast: true}} {
		f := newFixture(t, s)
		volume, shape := f.problem.Operator.Shapes()
		constant := solver.NewArray(shape)
		f.problem.Operator.Forward(constant, solver.Array{Shape: volume, Data: slices.Repeat([]float32{1}, volume.Size())})
		for kind, data := range map[string]solver.Array{"noisy": f.problem.Data, "zero": solver.NewArray(shape), "constant": constant} {
			f.ReplaceData(data)
			for _, lambda := range []float64{0, f.at.Lambda, 1e30} {
				for _, m := range []solver.Method{outer, solver.Automatic(tape.Outer{Float16: true}), solver.Forward{}, solver.Finite{}} {
					e, err := f.Gradient(t.Context(), solver.Parameters{Lambda: lambda}, f.loss, m)
					if err != nil {
						t.Fatalf("%s, %s data, λ = %g, %T: %v", name, kind, lambda, m, err)
					}
					if name != "gp" && (lambda == 1e30 || kind == "zero") && e.Slopes.Lambda != 0 {
						t.Errorf("%s, %s data, λ = %g, %T: the slope is %g on a flat loss", name, kind, lambda, m, e.Slopes.Lambda)
					}
				}
			}
		}
	}
}

func TestTapesHoldWhatTheySay(t *testing.T) {
	t.Parallel()
	const volume, steps, inner, components = 4 * 16 * 16, 12, 3, 2
	f := newFixture(t, setting{})
	for policy, want := range map[tape.Policy]int64{
		tape.Outer{}:                  steps * volume,
		tape.Outer{Float16: true}:     steps*volume/2 + volume,
		tape.Inner{}:                  steps * (1 + inner*components) * volume,
		tape.Inner{Norms: true}:       steps * (1 + inner*(components+1)) * volume,
		tape.Binomial{Checkpoints: 3}: 3*2*volume + volume, // and the record of one step
	} {
		taken := 0
		f.OnStep = func() { taken++ }
		m := solver.Assisted(policy)
		if got := f.gradient(t, m).TapeBytes; got != want {
			t.Errorf("%T%+v held %d bytes, want %d", policy, policy, got, want)
		}
		if taken != m.Steps(steps, 1) {
			t.Errorf("%T%+v took %d steps but announced %d", policy, policy, taken, m.Steps(steps, 1))
		}
	}
	// Whatever else it reads, the reverse pass needs each inner step's dual.
	if read := check.Must(f.ReadBytes()); read < inner*components*volume {
		t.Errorf("the automatic gradient reads only %d bytes", read)
	}
	if got := newFixture(t, setting{fast: true}).gradient(t, outer).TapeBytes; got != steps*(1+components)*volume {
		t.Errorf("the primal-dual solver's tape held %d bytes, want a volume and a dual for each step", got)
	}
}
