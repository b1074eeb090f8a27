package projector

import (
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/backends"
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops"
)

// blockLen is about the most values in any tensor that one turn of a graph's
// loop makes: enough to fill a GPU, and little beside its memory.
const blockLen = 4 << 20

// Graph projects on any XLA device, with the weights and layouts of [Native].
// On a CPU it is much slower than that.
//
// Its graphs loop over blocks of the work and compute the weights as they go,
// so their scratch and constants do not grow with the volume. Both directions
// gather, so they need no atomic sums and give the same result on every run.
type Graph struct {
	*model
	blockLen int
}

// NewGraph returns a projector for graphs. It refuses what [NewNative] does.
func NewGraph(geometry ct.Geometry, grid ct.Grid) (*Graph, error) {
	m, err := newModel(geometry, grid)
	if err != nil {
		return nil, err
	}
	return &Graph{m, blockLen}, nil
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
	blocks := p.blocks(max(p.grid.NX, p.grid.NY), d.Columns*p.rows.Len())
	images := blocks.loop(mlx.Reshape(volume, -1), zeros(volume, views, d.Columns, p.rows.Len()), func(view, step window, voxels, images *mlx.Node) *mlx.Node {
		column, sum := indices(voxels, d.Columns, acrossAxis), number(voxels, 0)
		for s := range p.nearRays(view.index, step.index, column) {
			weight := mlx.Mul(s.path, overlapWith(column, s.left, s.width))
			sum = mlx.Add(sum, only(s.supported, mlx.Mul(weight, s.strips(voxels))))
		}
		return view.addTo(images, sumAlong(only(mlx.LogicalAnd(view.fresh, step.fresh), sum), lineAxis))
	})
	unseen := backends.PadAxis{Start: p.rows.Start, End: d.Rows - p.rows.End}
	return p.swapLayout(mlx.Pad(mlx.Mul(images, p.secants(volume)), number(volume, 0), backends.PadAxis{}, backends.PadAxis{}, unseen))
}

// back adds up, for each voxel, the pixels in its shadow.
func (p *Graph) back(projections *mlx.Node) *mlx.Node {
	shape := p.layout.VolumeShape(p.grid)
	volume := zeros(projections, shape[:]...)
	if p.rows.Len() == 0 {
		return volume
	}
	images := mlx.SliceAxis(p.swapLayout(projections), 2, mlx.AxisRange(p.rows.Start, p.rows.End))
	images = mlx.Reshape(mlx.Mul(images, p.secants(images)), -1)
	return p.blocks(p.grid.NY, p.grid.NX*p.grid.NZ).loop(images, volume, func(view, row window, pixels, volume *mlx.Node) *mlx.Node {
		s := p.shadowsAt(view.index, indices(pixels, p.grid.NX, acrossAxis), mlx.ConvertDType(row.index, pixels.DType()))
		counts := mlx.LogicalAnd(s.supported, mlx.LogicalAnd(view.fresh, row.fresh))
		return row.addTo(volume, p.swapLayout(sumAlong(only(counts, s.gather(pixels)), viewAxis)))
	})
}

// swapLayout converts between the projector's layout and [SlicesLast].
func (p *Graph) swapLayout(x *mlx.Node) *mlx.Node {
	if p.layout == SlicesLast {
		return x
	}
	return mlx.Transpose(x, 1, 2)
}

// secants has the shape (1, column, row).
func (p *Graph) secants(like *mlx.Node) *mlx.Node {
	across, along := p.squaredTangents()
	squares := mlx.Add(mlx.Reshape(mlx.ConstAs(like, across), 1, -1, 1), mlx.Reshape(mlx.ConstAs(like, along), 1, 1, -1))
	return mlx.Sqrt(mlx.Add(squares, number(like, 1)))
}

// blocks cuts up a loop over the views and, in each, over some lines.
type blocks struct{ views, lines, viewsEach, linesEach int }

// blocks fits the blocks to lines of the given number of values.
func (p *Graph) blocks(lines, lineLen int) blocks {
	// Blocks of nearly equal size waste the least where the last one overlaps.
	evenly := func(total, most int) int { return ceilDiv(total, ceilDiv(total, max(most, 1))) }
	views, linesEach := len(p.geometry.Angles), evenly(lines, p.blockLen/lineLen)
	return blocks{views, lines, evenly(views, p.blockLen/lineLen/linesEach), linesEach}
}

// loop passes sum through add once for each block, in a loop of the graph.
func (b blocks) loop(source, sum *mlx.Node, add func(view, line window, source, sum *mlx.Node) *mlx.Node) *mlx.Node {
	g, lineBlocks := source.Graph(), ceilDiv(b.lines, b.linesEach)
	first := mlx.Const(g, int64(0))
	closure := func(body func(count, source, sum *mlx.Node) []*mlx.Node) *mlx.Function {
		return mlx.NewClosure(g, func(g *mlx.Graph) []*mlx.Node {
			return body(mlx.Parameter(g, "count", first.Shape()), mlx.Parameter(g, "source", source.Shape()), mlx.Parameter(g, "sum", sum.Shape()))
		})
	}
	more := closure(func(count, _, _ *mlx.Node) []*mlx.Node {
		return []*mlx.Node{mlx.LessThan(count, number(count, lineBlocks*ceilDiv(b.views, b.viewsEach)))}
	})
	step := closure(func(count, source, sum *mlx.Node) []*mlx.Node {
		n := number(count, lineBlocks)
		view := newWindow(mlx.Div(count, n), b.viewsEach, b.views, viewAxis)
		line := newWindow(mlx.Mod(count, n), b.linesEach, b.lines, lineAxis)
		return []*mlx.Node{mlx.Add(count, number(count, 1)), source, add(view, line, source, sum)}
	})
	return mlx.While(more, step, first, source, sum)[2]
}

// window is a block's indices along one axis. The last window is moved back to
// fit, and fresh is false for the indices that it repeats.
type window struct{ first, index, fresh *mlx.Node }

func newWindow(n *mlx.Node, size, total, axis int) window {
	wanted := mlx.Mul(n, number(n, size))
	first := mlx.Min(wanted, number(n, total-size))
	index := mlx.Add(first, indices(n, size, axis))
	return window{first, index, mlx.GreaterOrEqual(index, wanted)}
}

// addTo adds part to the window's place on the first axis of whole.
func (w window) addTo(whole, part *mlx.Node) *mlx.Node {
	corner := []*mlx.Node{w.first, number(w.first, 0), number(w.first, 0)}
	return mlx.DynamicUpdateSlice(whole, mlx.Add(mlx.DynamicSlice(whole, corner, part.Shape().Dimensions), part), corner)
}
