package projector

import (
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/backends"
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops"
)

// blockLimits bounds the values that one turn of a graph's loop works on.
type blockLimits struct{ least, most int }

// deviceBlocks are enough to fill a GPU, and little beside its memory.
var deviceBlocks = blockLimits{least: 256 << 10, most: 4 << 20}

// Graph projects on any XLA device, with the weights and layouts of [Native].
// On a CPU it is much slower than that.
//
// Its graphs loop over blocks of the work and compute the weights as they go,
// so their scratch and constants do not grow with the volume. Both directions
// gather, so they need no atomic sums and give the same result on every run.
type Graph struct {
	*model
	limits blockLimits
}

// NewGraph returns a projector for graphs. It refuses what [NewNative] does.
func NewGraph(geometry ct.Geometry, grid ct.Grid) (*Graph, error) {
	m, err := newModel(geometry, grid)
	if err != nil {
		return nil, err
	}
	return &Graph{m, deviceBlocks}, nil
}

// Layout is the order of the projector's volumes and projections.
func (p *Graph) Layout() Layout { return p.layout }

// Forward returns A·volume in the volume's dtype. Its gradient is [Graph.Back].
func (p *Graph) Forward(volume *mlx.Node) *mlx.Node {
	mustHaveShape(volume, p.layout.VolumeShape(p.grid))
	return customops.Linear(volume, p.forward, p.back)
}

// Back returns Aᵀ·projections in their dtype. Its gradient is [Graph.Forward].
func (p *Graph) Back(projections *mlx.Node) *mlx.Node {
	mustHaveShape(projections, p.layout.ProjectionShape(p.geometry))
	return customops.Linear(projections, p.back, p.forward)
}

func mustHaveShape(x *mlx.Node, want [3]int) {
	if !x.DType().IsFloat() || !slices.Equal(x.Shape().Dimensions, want[:]) {
		panic(fmt.Errorf("projector: got a tensor of shape %s, want floats of shape %v", x.Shape(), want))
	}
}

// forward follows the ray to each pixel through the grid, one voxel at a time
// along x or y, and adds up the voxels near enough to shade that pixel.
func (p *Graph) forward(volume *mlx.Node) *mlx.Node {
	views, d := len(p.geometry.Angles), p.geometry.Detector
	if p.rows.Len() == 0 {
		return p.swapLayout(zeros(volume, views, d.Columns, d.Rows))
	}
	steps := max(p.grid.NX, p.grid.NY)
	near := min(int(2*p.rayReach())+1, steps)
	sum := p.limits.plan([3]int{views, d.Columns, p.rows.Len()}, steps*near)
	images := sum.build(mlx.Reshape(volume, -1), func(voxels, term, view *mlx.Node) *mlx.Node {
		step, nth := divide(term, near)
		column := indices(voxels, d.Columns, acrossAxis)
		s := p.nearRays(view, column, floats(voxels, step), floats(voxels, nth))
		return only(s.supported, mlx.Mul(s.weight(column), s.strips(voxels)))
	})
	unseen := backends.PadAxis{Start: p.rows.Start, End: d.Rows - p.rows.End}
	return p.swapLayout(mlx.Pad(mlx.Mul(images, p.secants(volume)), number(volume, 0), backends.PadAxis{}, backends.PadAxis{}, unseen))
}

// back adds up, for each voxel, the pixels in its shadow.
func (p *Graph) back(projections *mlx.Node) *mlx.Node {
	shape := p.layout.VolumeShape(p.grid)
	if p.rows.Len() == 0 {
		return zeros(projections, shape[:]...)
	}
	images := mlx.SliceAxis(p.swapLayout(projections), 2, mlx.AxisRange(p.rows.Start, p.rows.End))
	images = mlx.Reshape(mlx.Mul(images, p.secants(images)), -1)
	views, columns := len(p.geometry.Angles), p.geometry.Detector.Columns
	taps := min(p.taps, columns)
	return p.limits.plan(shape, views*taps).build(images, func(pixels, term, row *mlx.Node) *mlx.Node {
		view, tap := divide(term, taps)
		s := p.shadowsAt(view, indices(pixels, p.grid.NX, acrossAxis), floats(pixels, row))
		column := mlx.Add(firstCell(s.left), floats(pixels, tap))
		start := mlx.Add(offsets(pixels, view, views, columns*p.rows.Len()), offsets(pixels, column, columns, p.rows.Len()))
		counts := mlx.LogicalAnd(s.supported, isBelow(column, columns))
		return p.swapLayout(only(counts, mlx.Mul(s.weight(column), s.slices(pixels, start))))
	})
}

// swapLayout converts between the projector's layout and [SlicesLast].
func (p *Graph) swapLayout(x *mlx.Node) *mlx.Node {
	if p.layout == SlicesLast {
		return x
	}
	return mlx.Transpose(x, -2, -1)
}

// secants has the shape (1, column, row).
func (p *Graph) secants(like *mlx.Node) *mlx.Node {
	across, along := p.squaredTangents()
	squares := mlx.Add(mlx.Reshape(mlx.ConstAs(like, across), 1, -1, 1), mlx.Reshape(mlx.ConstAs(like, along), 1, 1, -1))
	return mlx.Sqrt(mlx.Add(squares, number(like, 1)))
}
