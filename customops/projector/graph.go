package projector

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/backends"
	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops"
)

// blockLimits size one trip of a graph's loop. It updates from least to most
// values, and adds so many gathers to each.
type blockLimits struct {
	least, most, gathers int
	// inLayout has a trip work in the projector's layout, and not always in [SlicesLast].
	inLayout bool
}

var (
	// A trip costs a GPU about ten kernel launches, whatever its size, so it takes few
	// large ones. It would pass each gather through memory to transpose it.
	gpuBlocks = blockLimits{least: 3 << 20, most: 16 << 20, gathers: 6, inLayout: true}
	// A CPU has no such cost, and XLA's code for it is ten times slower with several gathers.
	cpuBlocks = blockLimits{least: 256 << 10, most: 4 << 20, gathers: 1}
)

// order is the layout that a trip works in.
func (l blockLimits) order(layout Layout) Layout {
	if l.inLayout {
		return layout
	}
	return SlicesLast
}

// Graph projects on any XLA device, with the weights and layouts of [Native].
// On a CPU it is much slower than that.
//
// Its graphs loop over blocks of the work and compute the weights as they go,
// so their scratch and constants do not grow with the volume. Both directions
// gather, so they need no atomic sums and give the same result on every run.
type Graph struct {
	*model
	// limits, if zero, are those of the device.
	limits blockLimits
}

// limitsFor takes a device with memory of its own for a GPU.
func (p *Graph) limitsFor(x *mlx.Node) blockLimits {
	if x.Graph().Backend().HasSharedBuffers() {
		return cmp.Or(p.limits, cpuBlocks)
	}
	return cmp.Or(p.limits, gpuBlocks)
}

// NewGraph returns a projector for graphs. It refuses what [NewNative] does.
func NewGraph(geometry ct.Geometry, grid ct.Grid) (*Graph, error) {
	m, err := newModel(geometry, grid)
	if err != nil {
		return nil, err
	}
	return &Graph{model: m}, nil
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
	limits := p.limitsFor(volume)
	order := limits.order(p.layout)
	sum, near := p.forwardSum(limits)
	images := sum.build(mlx.Reshape(volume, -1), func(voxels, term, view *mlx.Node) *mlx.Node {
		step, nth := divide(term, near)
		column := indices(voxels, d.Columns, order.acrossAxis())
		s := p.nearRays(view, column, floats(voxels, step), floats(voxels, nth))
		return only(s.supported, mlx.Mul(s.weight(column), s.strips(voxels, order)))
	})
	unseen := backends.PadAxis{Start: p.rows.Start, End: d.Rows - p.rows.End}
	images = reorder(images, order, SlicesLast)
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
	limits := p.limitsFor(images)
	order := limits.order(p.layout)
	looped, tapsEach := p.backSum(limits)
	return looped.build(images, func(pixels, term, row *mlx.Node) *mlx.Node {
		view, group := divide(term, looped.terms/views)
		s := p.shadowsAt(view, indices(pixels, p.grid.NX, order.acrossAxis()), floats(pixels, row))
		first := mlx.Add(firstCell(s.left), times(float64(tapsEach), floats(pixels, group)))
		sum := number(pixels, 0)
		for tap := range tapsEach {
			column := plus(float64(tap), first)
			start := mlx.Add(offsets(pixels, view, views, columns*p.rows.Len()), offsets(pixels, column, columns, p.rows.Len()))
			sum = mlx.Add(sum, only(isBelow(column, columns), mlx.Mul(s.weight(column), s.slices(pixels, start, order))))
		}
		return reorder(only(s.supported, sum), order, p.layout)
	})
}

// forwardSum has a term for each of the few voxels near a ray, at each step along it.
func (m *model) forwardSum(l blockLimits) (sum loopedSum, near int) {
	steps := max(m.grid.NX, m.grid.NY)
	near = min(int(2*m.rayReach())+1, steps)
	return l.plan(l.order(m.layout).ProjectionShape(m.geometry.SelectRows(m.rows)), steps*near, 1), near
}

// backSum has a term for every few taps of a view. They share the work of finding the shadows.
func (m *model) backSum(l blockLimits) (sum loopedSum, tapsEach int) {
	taps := min(m.taps, m.geometry.Detector.Columns)
	tapsEach = evenly(taps, l.gathers)
	return l.plan(m.layout.VolumeShape(m.grid), len(m.geometry.Angles)*ceilDiv(taps, tapsEach), tapsEach), tapsEach
}

// GPUScratchBytes estimates what either direction needs on a GPU in float32,
// beside its input, its result and a copy of the projections.
func (p *Graph) GPUScratchBytes() int64 {
	if p.rows.Len() == 0 {
		return 0
	}
	// XLA keeps about so many arrays that describe the shadows of a trip.
	const shadowArrays = 3.5
	values := func(s loopedSum, across int) float64 {
		running := 0
		if s.sums > 1 { // a single one is the result
			running = s.sums * s.shape[0] * s.shape[1] * s.shape[2]
		}
		return float64(running) + shadowArrays*float64(s.sums*s.termsPerSum*s.planesEach*across)
	}
	forward, _ := p.forwardSum(gpuBlocks)
	back, _ := p.backSum(gpuBlocks)
	return int64(4 * max(values(forward, p.geometry.Detector.Columns), values(back, p.grid.NX)))
}

// swapLayout converts between the projector's layout and [SlicesLast].
func (p *Graph) swapLayout(x *mlx.Node) *mlx.Node { return reorder(x, p.layout, SlicesLast) }

func reorder(x *mlx.Node, from, to Layout) *mlx.Node {
	if from == to {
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
