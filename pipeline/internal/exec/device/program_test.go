package device

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops/xla"
	"fewview/internal/testdata/check"
)

const rows, lines, length = 23, 11, 5

func setUp(t *testing.T, o Options) (*Device, []float32, *Tensor) {
	t.Helper()
	rt := check.Must(xla.Open(t.Context(), xla.Options{Device: xla.CPU}))
	d, rng := New(rt, o), rand.New(rand.NewPCG(1, 1))
	t.Cleanup(d.Close)
	u := make([]float32, rows*lines*length)
	for i := range u {
		u[i] = float32(rng.IntN(9)) // whole numbers, so that every sum is exact
	}
	return d, u, d.Upload([]int{rows, lines, length}, func(dst []float32) { copy(dst, u) })
}

func signatureOf(u *Tensor) Signature {
	return Signature{Tensors: map[string]shapes.Shape{"u": u.Shape(), "unused": u.Shape()}, Scalars: []string{"a"}}
}

// laplacian is Σ DᵀDu by plain loops.
func laplacian(u []float32) []float32 {
	out := make([]float32, len(u))
	for i := range u {
		for _, axis := range [][2]int{{lines * length, rows}, {length, lines}, {1, length}} {
			if stride, size := axis[0], axis[1]; i/stride%size < size-1 {
				out[i] -= u[i+stride] - u[i]
				out[i+stride] += u[i+stride] - u[i]
			}
		}
	}
	return out
}

func buildLaplacian(g *Graph) {
	u := g.Tensor("u")
	sum := mlx.ZerosLike(u)
	for axis := range 3 {
		sum = mlx.Add(sum, g.Stencil.DifferenceTransposed(mlx.Neg(g.Stencil.Difference(u, axis)), axis))
	}
	g.Output("u", mlx.Neg(sum))
	g.Sum("total", mlx.AddScalar(mlx.Mul(g.Scalar("a"), mlx.ReduceAllSum(mlx.AddScalar(u, 1))), 7))
	g.Sum("a", g.Scalar("a"))
}

func TestTilesOverwriteTheirInputSafely(t *testing.T) {
	for _, tileLines := range []int{lines, 4, 1} {
		d, u, tensor := setUp(t, Options{Threads: 3, Tiling: Tiling{Rows: 2, Lines: tileLines}})
		program := d.Program("laplacian", signatureOf(tensor), buildLaplacian)
		if !program.Tiled() || !slices.Equal(program.Reads, []string{"u"}) {
			t.Fatalf("tiled %v, and reads %q", program.Tiled(), program.Reads)
		}
		kept := tensor.Retain()
		for round := range 3 {
			want := 7.0
			for _, value := range u {
				want += 2 * float64(value+1)
			}
			out, sums := program.Run(map[string]float64{"a": 2}, Tensors{"u": tensor})
			if inPlace := out["u"] == tensor; inPlace != (round > 0) {
				t.Errorf("round %d: in place %v", round, inPlace)
			}
			if round == 0 && !slices.Equal(values[float32](kept), u) {
				t.Error("a tensor with another holder was overwritten")
			}
			tensor, u = out["u"], laplacian(u)
			if !slices.Equal(values[float32](tensor), u) {
				t.Fatalf("%d lines a tile, round %d: the Laplacian is wrong", tileLines, round)
			}
			if math.Abs(sums["total"]-want) > 5e-2 || math.Abs(sums["a"]-2) > 1e-5 {
				t.Errorf("round %d: the sums are %v, want %g and 2", round, sums, want)
			}
		}
	}
}

func TestTilesOutsideTheSupportAreSpared(t *testing.T) {
	d, u, tensor := setUp(t, Options{Threads: 2, Tiling: Tiling{Rows: 3, Lines: 3}})
	support := &Support{Dimensions: [3]int{rows, lines, length}, Spans: func(row, line int) (span ct.Span) {
		if row >= 9 && row < 12 && line < 3 {
			span.End = length
		}
		return span
	}}
	for line := range rows * lines {
		if support.Spans(line/lines, line%lines).Len() == 0 {
			clear(u[line*length:][:length])
		}
	}
	copy(values[float32](tensor), u)
	program := d.Program("laplacian", signatureOf(tensor), buildLaplacian)
	program.Support = support
	out, _ := program.Run(nil, Tensors{"u": tensor})
	if !slices.Equal(values[float32](out["u"]), laplacian(u)) || len(program.tiled.tiles) != 6 {
		t.Errorf("%d tiles ran, want the 6 that the support's halo touches, and the same Laplacian", len(program.tiled.tiles))
	}
}

func TestWhatIsNotLocalRunsWhole(t *testing.T) {
	d, u, tensor := setUp(t, Options{Threads: 3})
	var total float64
	for _, value := range u {
		total += float64(value)
	}
	for name, c := range map[string]struct {
		f    func(*mlx.Node) *mlx.Node
		want float64
	}{
		"a sum fed back":    {func(u *mlx.Node) *mlx.Node { return mlx.ReduceAllSum(mlx.Mul(u, mlx.ReduceAllSum(u))) }, total * total},
		"a sum's root":      {func(u *mlx.Node) *mlx.Node { return mlx.Sqrt(mlx.ReduceAllSum(u)) }, math.Sqrt(total)},
		"another operation": {mlx.ReduceAllMax, 8},
	} {
		program := d.Program(name, signatureOf(tensor), func(g *Graph) { g.Sum("f", c.f(g.Tensor("u"))) })
		if _, got := program.Run(nil, Tensors{"u": tensor.Retain()}); program.Tiled() || math.Abs(got["f"]/c.want-1) > 1e-6 {
			t.Errorf("%s: got %g, want %g; tiled %v", name, got["f"], c.want, program.Tiled())
		}
	}
}
