package graph_test

import (
	"math"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops"
	"fewview/customops/projector"
	"fewview/customops/xla/xlatest"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/internal/testdata/check"
)

func TestMain(m *testing.M) {
	xlatest.CompileQuickly()
	m.Run()
}

// The whole solve as one float64 graph, projector included, with no tape and no
// tiles: GoMLX differentiates it from end to end.
func TestUnrolledGradientMatchesCentralDifferences(t *testing.T) {
	geometry := ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 30, SourceToDetector: 60, Angles: []float64{0, 50, 110},
		Detector: ct.Detector{Columns: 10, Rows: 4, ColumnPitch: 2, RowPitch: 2},
	}
	grid := ct.NewGrid(8, 3, 1)
	a := check.Must(projector.NewGraph(geometry, grid))
	tv := check.Must(regularizer.Lookup("tv"))
	for _, assisted := range []bool{true, false} {
		g, dimensions := mlx.NewGraph(xlatest.Backend(t), "unrolled"), a.Layout().VolumeShape(grid)
		space := graph.Space{Graph: g, Shape: shapes.Make(dtypes.Float64, dimensions[:]...), Stencil: &customops.Stencil{}}
		space.X, space.Y, space.Z = a.Layout().Axes()
		lambda, ones := mlx.Parameter(g, "lambda", shapes.Make(dtypes.Float64)), mlx.Ones(g, space.Shape)
		truth := mlx.MaxScalar(mlx.Sin(mlx.Square(mlx.IotaFull(g, space.Shape))), 0)
		data := a.Forward(truth)
		reg := tv(regularizer.Setting{Space: space, Parameter: func(_ string, initial float64) *mlx.Node { return space.Scalar(initial) }})
		f := graph.FISTA{
			Denoising: graph.Denoising{Reg: graph.Differentiation{Assisted: assisted}.Of(reg), Constraint: graph.Constraint{Support: ones}},
			Prox:      graph.CondatVu, InnerSteps: 2, Gamma: space.Scalar(1.0 / 30), Lambda: lambda,
		}
		x, y := mlx.ZerosLike(ones), mlx.ZerosLike(ones)
		for _, momentum := range graph.Momenta(4) {
			x, y = f.Advance(x, f.Descend(y, a.Back(mlx.Sub(a.Forward(y), data))), space.Scalar(momentum))
		}
		loss := graph.SquaredError(x, truth, ones)
		g.Compile(loss, mlx.Gradient(loss, lambda)[0])

		const at, h = 0.2, 1e-6
		output := func(lambda float64, index int) float64 { return tensors.ToScalar[float64](g.Run(lambda)[index]) }
		got, want := output(at, 1), (output(at+h, 0)-output(at-h, 0))/(2*h)
		if !(math.Abs(got/want-1) < 1e-5) {
			t.Errorf("assisted %v: the gradient is %.9g, and central differences give %.9g", assisted, got, want)
		}
		g.Finalize()
	}
}
