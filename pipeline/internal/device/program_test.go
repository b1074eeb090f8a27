package device

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops/xla"
)

const rows, lines, length = 23, 3, 5

func setUp(t *testing.T) (*Device, []float32, *Tensor) {
	t.Helper()
	rt, err := xla.Open(t.Context(), xla.Options{Device: xla.CPU})
	if err != nil {
		t.Fatal(err)
	}
	d, rng := New(rt, Options{Threads: 3, TileRows: 2}), rand.New(rand.NewPCG(1, 1))
	t.Cleanup(d.Close)
	u := make([]float32, rows*lines*length)
	for i := range u {
		u[i] = float32(rng.IntN(9)) // whole numbers, so that every sum is exact
	}
	return d, u, d.Upload([]int{rows, lines, length}, func(dst []float32) { copy(dst, u) })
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

func TestTilesOverwriteTheirInputSafely(t *testing.T) {
	d, u, tensor := setUp(t)
	program := d.Program("laplacian", func(in Inputs) Outputs {
		sum := mlx.ZerosLike(in.Tensors[0])
		for axis := range 3 {
			sum = mlx.Add(sum, in.Stencil.DifferenceTransposed(mlx.Neg(in.Stencil.Difference(in.Tensors[0], axis)), axis))
		}
		total := mlx.ReduceAllSum(mlx.AddScalar(in.Tensors[0], 1))
		return Outputs{[]*mlx.Node{mlx.Neg(sum)}, []*mlx.Node{mlx.AddScalar(mlx.Mul(in.Scalars[0], total), 7), in.Scalars[0]}}
	})
	kept := tensor.Retain()
	for round := range 3 {
		want := 7.0
		for _, value := range u {
			want += 2 * float64(value+1)
		}
		out, sums := program.Consume([]float64{2}, []*Tensor{tensor})
		if inPlace := out[0] == tensor; inPlace != (round > 0) || !program.Tiled() {
			t.Errorf("round %d: in place %v, tiled %v", round, inPlace, program.Tiled())
		}
		if round == 0 && !slices.Equal(values[float32](kept), u) {
			t.Error("a tensor with another holder was overwritten")
		}
		if tensor, u = out[0], laplacian(u); !slices.Equal(values[float32](tensor), u) {
			t.Fatalf("round %d: the Laplacian is wrong", round)
		}
		if math.Abs(sums[0]-want) > 1e-2 || math.Abs(sums[1]-2) > 1e-5 {
			t.Errorf("round %d: the scalars are %g, want %g and 2", round, sums, want)
		}
	}
}

func TestWhatIsNotLocalRunsWhole(t *testing.T) {
	d, u, tensor := setUp(t)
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
		program := d.Program(name, func(in Inputs) Outputs { return Outputs{Scalars: []*mlx.Node{c.f(in.Tensors[0])}} })
		if _, got := program.Run(nil, tensor); program.Tiled() || math.Abs(got[0]/c.want-1) > 1e-6 {
			t.Errorf("%s: got %g, want %g; tiled %v", name, got[0], c.want, program.Tiled())
		}
	}
}
