package regularizer_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/internal/testdata/check"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

var parameters = map[string]float64{
	"weight_y": 1.5, "threshold": 0.3, "weight_coarse": 2, "huber-tv_threshold": 0.3, "l1_weight": 0.5, "weight_second": 0.4,
}

// onImages compiles a function of a square image and a regularizer, and returns it on flat slices.
func onImages(t *testing.T, backend backends.Backend, name string, side int, f func(graph.Regularizer, *mlx.Node) []*mlx.Node) func([]float64) [][]float64 {
	t.Helper()
	g := mlx.NewGraph(backend, name)
	t.Cleanup(g.Finalize)
	space := graph.Space{Graph: g, Shape: shapes.Make(dtypes.Float64, side, 1, side), Y: 0, Z: 1, X: 2, Stencil: &customops.Stencil{}}
	reg := check.Must(regularizer.Lookup(name))(regularizer.Setting{Space: space, Parameter: func(name string, _ float64) *mlx.Node { return space.Scalar(parameters[name]) }})
	g.Compile(f(reg, mlx.Parameter(g, "u", space.Shape))...)
	return func(u []float64) (outputs [][]float64) {
		for _, output := range g.Run(tensors.FromFlatDataAndDimensions(u, side, 1, side)) {
			outputs = append(outputs, tensors.MustCopyFlatData[float64](output))
		}
		return outputs
	}
}

const side = 4

// A penalty is g(Lu) written out, with |x| smoothed to abs so that BFGS can minimise it.
type penalty func(u []float64, abs func(...float64) float64) float64

func overGradient(g func(dx, dy float64, abs func(...float64) float64) float64) penalty {
	return func(u []float64, abs func(...float64) float64) (sum float64) {
		for i := range u {
			var dx, dy float64
			if i%side < side-1 {
				dx = u[i+1] - u[i]
			}
			if i+side < len(u) {
				dy = u[i+side] - u[i]
			}
			sum += g(dx, dy, abs)
		}
		return sum
	}
}

func l1(u []float64, abs func(...float64) float64) (sum float64) {
	for _, x := range u {
		sum += abs(x)
	}
	return sum
}

var huber = overGradient(func(dx, dy float64, _ func(...float64) float64) float64 {
	n, threshold := math.Hypot(dx, dy), parameters["threshold"]
	if n < threshold {
		return n * n / (2 * threshold)
	}
	return n - threshold/2
})

func TestProxMatchesDirectMinimisation(t *testing.T) {
	const radius, upper = 0.15, 1.2
	// The frame is tested on its own below; here it is a matrix.
	analyse := onImages(t, xlatest.Backend(t), "shearlet", side, func(reg graph.Regularizer, u *mlx.Node) []*mlx.Node { return reg.Apply(u) })
	var frame [][]float64
	for i := range side * side {
		unit := make([]float64, side*side)
		unit[i] = 1
		bands := analyse(unit)
		floats.Scale(parameters["weight_coarse"], bands[1])
		frame = append(frame, slices.Concat(bands...))
	}
	penalties := map[string]penalty{
		"tv":             overGradient(func(dx, dy float64, abs func(...float64) float64) float64 { return abs(dx, 1.5*dy) }),
		"anisotropic-tv": overGradient(func(dx, dy float64, abs func(...float64) float64) float64 { return abs(dx) + 1.5*abs(dy) }),
		"huber-tv":       huber,
		"l1":             l1,
		"huber-tv+l1":    func(u []float64, abs func(...float64) float64) float64 { return huber(u, abs) + 0.5*l1(u, abs) },
		"shearlet": func(u []float64, abs func(...float64) float64) float64 {
			bands := make([]float64, len(frame[0]))
			for i, column := range frame {
				floats.AddScaled(bands, u[i], column)
			}
			return l1(bands, abs)
		},
	}
	rng, b := rand.New(rand.NewPCG(3, 4)), make([]float64, side*side)
	for i := range b {
		b[i] = 0.5 + rng.NormFloat64()
	}
	pureGo := check.Must(xla.Open(t.Context(), xla.Options{Device: xla.Go})) // it unrolls hundreds of steps at no cost
	for _, name := range kinds {
		t.Run(name, func(t *testing.T) {
			backend, prox, steps := pureGo.Backend, graph.Prox(graph.CondatVu), 400
			if name == "shearlet" {
				backend, prox, steps = xlatest.Backend(t), graph.FastGradientProjection, 40
			}
			got := onImages(t, backend, name, side, func(reg graph.Regularizer, b *mlx.Node) []*mlx.Node {
				scalar := func(x float64) *mlx.Node { return mlx.Scalar(b.Graph(), b.DType(), x) }
				problem := graph.Denoising{Reg: reg, Constraint: graph.Constraint{Support: mlx.OnesLike(b), Upper: scalar(upper)}}
				return []*mlx.Node{prox(problem, b, scalar(radius), steps)}
			})(b)[0]
			want := minimise(b, radius, upper, penalties[name])
			if d := floats.Distance(got, want, math.Inf(1)); !(d < 3e-3) {
				t.Errorf("the prox is %.2g from the minimiser:\n%.3f\n%.3f", d, got, want)
			}
		})
	}
}

func TestTGVProxMatchesDirectMinimisation(t *testing.T) {
	const radius, upper, n, slopeUnit = 0.3, 1.2, side * side, 0.25
	difference := func(u []float64, i, stride int) float64 {
		if i/stride%side == side-1 {
			return 0
		}
		return u[i+stride] - u[i]
	}
	tgv := func(x []float64, abs func(...float64) float64) (sum float64) {
		u, px, py := x[:n], x[n:2*n], x[2*n:]
		for i := range n {
			shear := (difference(px, i, side) + difference(py, i, 1)) / 2
			sum += abs(difference(u, i, 1)-slopeUnit*px[i], difference(u, i, side)-slopeUnit*py[i])
			sum += parameters["weight_second"] * slopeUnit * abs(difference(px, i, 1), shear, shear, difference(py, i, side))
		}
		return sum
	}
	rng, b := rand.New(rand.NewPCG(3, 4)), make([]float64, 3*n)
	for i := range n {
		b[i] = 0.5*float64(i%side) - 0.2*float64(i/side) + 0.3*rng.NormFloat64()
	}
	pureGo := check.Must(xla.Open(t.Context(), xla.Options{Device: xla.Go}))
	got := slices.Concat(onImages(t, pureGo.Backend, "tgv", side, func(reg graph.Regularizer, b *mlx.Node) []*mlx.Node {
		scalar := func(x float64) *mlx.Node { return mlx.Scalar(b.Graph(), b.DType(), x) }
		problem := graph.Denoising{Reg: reg, Constraint: graph.Constraint{Support: mlx.OnesLike(b), Upper: scalar(upper)}}
		return problem.CondatVu(graph.Primal{b, mlx.ZerosLike(b), mlx.ZerosLike(b)}, scalar(radius), 800)
	})(b[:n])...)
	want := minimise(b, radius, upper, tgv)
	if d := floats.Distance(got, want, math.Inf(1)); !(d < 3e-3) || floats.Max(want[n:]) < 0.03 {
		t.Errorf("the prox is %.2g from the minimiser, whose slopes must not be zero:\n%.3f\n%.3f", d, got, want)
	}
}

// minimise solves the denoising problem by BFGS, with the smoothing and the bounds tightened in stages.
func minimise(b []float64, radius, upper float64, g penalty) []float64 {
	u := slices.Clone(b)
	for _, smoothing := range []float64{1e-1, 1e-2, 1e-3, 1e-4} {
		abs := func(x ...float64) float64 { return math.Hypot(floats.Norm(x, 2), smoothing) }
		objective := func(u []float64) float64 {
			sum := radius * g(u, abs)
			for i, x := range u {
				sum += (x - b[i]) * (x - b[i]) / 2
			}
			for _, x := range u[:side*side] { // auxiliary fields follow, and have no bounds
				outside := max(-x, x-upper, 0)
				sum += outside * outside / smoothing
			}
			return sum
		}
		// A line search that ends on rounding is an error to gonum, but its point is good.
		result, _ := optimize.Minimize(optimize.Problem{
			Func: objective,
			Grad: func(gradient, u []float64) {
				fd.Gradient(gradient, objective, u, &fd.Settings{Formula: fd.Central, Step: 1e-7})
			},
		}, u, &optimize.Settings{GradientThreshold: 1e-6}, &optimize.BFGS{})
		u = result.X
	}
	return u
}

// LᵀL must pass every wave above the low-pass band whole, and no constant. Each
// wave must also land in the bands of its own direction.
func TestShearletFrameIsParsevalAndDirectional(t *testing.T) {
	const side = 32
	transform := onImages(t, xlatest.Backend(t), "shearlet", side, func(reg graph.Regularizer, u *mlx.Node) []*mlx.Node {
		return []*mlx.Node{reg.Adjoint(reg.Apply(u)), reg.Apply(u)[0]}
	})
	wave := func(kx, ky int) []float64 {
		u := make([]float64, side*side)
		for i := range u {
			u[i] = real(cmplx.Rect(1, 0.3+2*math.Pi*float64(kx*(i%side)+ky*(i/side))/side))
		}
		return u
	}
	for kx := range side/2 + 1 {
		for ky := -side / 2; ky < side/2; ky++ {
			u := wave(kx, ky)
			if d := floats.Distance(transform(u)[0], u, math.Inf(1)); max(kx, ky, -ky) >= side/16 && !(d < 1e-9) {
				t.Fatalf("the wave (%d, %d) comes back off by %g", kx, ky, d)
			}
		}
	}
	if left := floats.Norm(transform(wave(0, 0))[0], 2); !(left < 1e-9) {
		t.Errorf("a constant is penalised: %g of it is left", left)
	}
	for direction, k := range map[int][2]int{0: {10, 0}, 1: {10, 5}, 2: {10, 10}, 4: {0, 10}, 6: {10, -10}} {
		u := wave(k[0], k[1])
		if band := transform(u)[1][direction*side*side:][:side*side]; !floats.EqualApprox(band, u, 1e-6) {
			t.Errorf("the wave %v is not all in direction %d", k, direction)
		}
	}
}
