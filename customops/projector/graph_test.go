package projector

import (
	"fmt"
	"math"
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"

	"fewview/ct"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
)

// runGraph gives f a volume and projections of the projector's shapes, as T.
func runGraph[T float32 | float64](t *testing.T, p *Graph, volume, projections []float32, f func(u, v *mlx.Node) []*mlx.Node) (results [][]T) {
	t.Helper()
	tensor := func(values []float32, shape [3]int) *tensors.Tensor {
		converted := make([]T, len(values))
		for i, value := range values {
			converted[i] = T(value)
		}
		return tensors.FromFlatDataAndDimensions(converted, shape[:]...)
	}
	exec := mlx.MustNewExec(xlatest.Backend(t), f)
	defer exec.Finalize()
	outputs, err := exec.Exec(tensor(volume, p.Layout().VolumeShape(p.grid)), tensor(projections, p.Layout().ProjectionShape(p.geometry)))
	check.OK(t, err)
	for _, output := range outputs {
		results = append(results, tensors.MustCopyFlatData[T](output))
	}
	return results
}

func (p *Graph) both(u, v *mlx.Node) []*mlx.Node { return []*mlx.Node{p.Forward(u), p.Back(v)} }

func TestGraphAgreesWithNative(t *testing.T) {
	beams, offAxis := map[ct.Beam]bool{}, 0
	for seed := range uint64(6) {
		g, grid := randomScan(seed)
		volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
		native := check.Must(NewNative(g, grid, 1))
		// A few planes to a block, or a few terms: most such blocks do not divide the scan.
		size := []int{5 * grid.NX * grid.NZ, 4 * grid.Len()}[seed%2]
		p := &Graph{native.model, blockLimits{size, size, 1 + int(seed)%3, seed >= 3}}
		got := runGraph[float32](t, p, volume, projections, p.both)
		checkClose(t, fmt.Sprint("forward, seed ", seed), got[0], forwardOf(native, volume), 1e-4)
		checkClose(t, fmt.Sprint("back, seed ", seed), got[1], backOf(native, projections), 1e-4)
		beams[g.Beam] = true
		if grid.CentreX != 0 {
			offAxis++
		}
	}
	if len(beams) != 3 || offAxis == 0 {
		t.Errorf("the scans have only the beams %v, and %d grids off the axis", beams, offAxis)
	}
}

func TestTheGraphsThatAGPUGetsAgreeWithNative(t *testing.T) {
	for _, slices := range []int{2, thickSlab} {
		g, grid := benchScan(ct.Cone, 40, slices, 45, slices+2)
		g.Angles = check.FullTurn(47)
		grid.CentreX, grid.CentreY = 3.3, -5.1
		volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
		native := check.Must(NewNative(g, grid, 1))
		p := &Graph{native.model, gpuBlocks}
		got := runGraph[float32](t, p, volume, projections, p.both)
		checkClose(t, "forward", got[0], forwardOf(native, volume), 1e-4)
		checkClose(t, "back", got[1], backOf(native, projections), 1e-4)
	}
}

// Compiling is slow, so the bound that Forward's search rests on is tried here on many more scans.
func TestRayReachHoldsEveryShadow(t *testing.T) {
	for seed := range uint64(300) {
		g, grid := randomScan(seed)
		if seed%2 == 0 {
			g.SourceToAxis = 1.02 * grid.Reach()
		}
		p, err := NewGraph(g, grid)
		if err != nil {
			continue // so near the source, some shadows are too large
		}
		for y := range grid.NY {
			for x := grid.Supported(y).Start; x < grid.Supported(y).End; x++ {
				box := rectangleOf(g, grid, 0, x, y, 0)
				for _, column := range []float64{math.Floor(box.left), math.Floor(box.right)} {
					point, ray := g.View(0).Ray((column-g.Detector.AxisColumn())*g.Detector.ColumnPitch, 0)
					miss := (grid.X(float64(x))-point.X)*ray.Y - (grid.Y(float64(y))-point.Y)*ray.X
					if d := math.Abs(miss) / max(math.Abs(ray.X), math.Abs(ray.Y)) / grid.Voxel; d > p.rayReach() {
						t.Fatalf("seed %d: voxel (%d, %d) is %g from a ray that it shades, beyond %g", seed, x, y, d, p.rayReach())
					}
				}
			}
		}
	}
}

func TestGraphInFloat64HasTheDocumentedWeights(t *testing.T) {
	for beam, shape := range map[ct.Beam][2]int{ct.Cone: {thickSlab, 40}, ct.Fan: {1, 1}} {
		g, grid := benchScan(beam, 9, shape[0], 12, shape[1])
		g.Angles, g.Detector.AxisOffset = check.FullTurn(5), 0.7
		volume, projections := noise(grid.Len(), 1), noise(pixelsOf(g), 2)
		forward, back := bruteForce(g, grid, volume, projections)
		p := &Graph{check.Must(NewGraph(g, grid)).model, blockLimits{3 * grid.Len(), 3 * grid.Len(), 2, false}}
		got := runGraph[float64](t, p, volume, projections, p.both)
		checkClose(t, "forward", got[0], forward, 1e-8)
		checkClose(t, "back", got[1], back, 1e-8)
	}
}

func TestGraphsAreEachOthersGradient(t *testing.T) {
	g, grid := benchScan(ct.Cone, 8, 3, 10, 4)
	p := check.Must(NewGraph(g, grid))
	got := runGraph[float64](t, p, noise(grid.Len(), 1), noise(pixelsOf(g), 2), func(u, v *mlx.Node) []*mlx.Node {
		// The scalars are ones that the loops use as well.
		halfSquare := func(x *mlx.Node) *mlx.Node { return mlx.MulScalar(mlx.ReduceAllSum(mlx.Square(x)), 0.5) }
		au, atv := mlx.AddScalar(p.Forward(u), 1), p.Back(v)
		return []*mlx.Node{mlx.Gradient(halfSquare(au), u)[0], p.Back(au), mlx.Gradient(halfSquare(atv), v)[0], p.Forward(atv)}
	})
	checkClose(t, "gradient through Forward", got[0], got[1], 1e-12)
	checkClose(t, "gradient through Back", got[2], got[3], 1e-12)
}

func TestGraphLeavesOutWhatIsUnsupportedOrUnseen(t *testing.T) {
	// The grid's corners lie behind the source.
	g, grid := benchScan(ct.Cone, 20, 2, 12, 3)
	g.SourceToAxis, g.SourceToDetector, grid.Support = 9.5, 19, 4
	for _, grid.CentreZ = range []float64{0, 100} {
		native, p := check.Must(NewNative(g, grid, 1)), check.Must(NewGraph(g, grid))
		volume, projections := filled(grid.Len(), 1), filled(pixelsOf(g), 1)
		volume[0] = nan
		got := runGraph[float32](t, p, volume, projections, p.both)
		checkClose(t, "forward", got[0], forwardOf(native, volume), 1e-4)
		checkClose(t, "back", got[1], backOf(native, projections), 1e-4)
	}
}

func TestGraphBlocksAreBounded(t *testing.T) {
	for _, shape := range [][3]int{{64, 1, 64}, {60, 560, 1}, {256, 256, 256}, {2000, 2000, 2000}} {
		for _, limits := range []blockLimits{cpuBlocks, gpuBlocks} {
			s := limits.plan(shape, 10000, 1)
			if n := s.sums * s.planesEach * shape[1] * shape[2]; n > limits.most || n < limits.least/2 {
				t.Errorf("a block of a sum of shape %v holds %d values", shape, n)
			}
		}
	}
}
