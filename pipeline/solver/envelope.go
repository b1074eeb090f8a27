package solver

import (
	"context"
	"math"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/graph"
	"fewview/pipeline/internal/scan/load"
)

// thinSlabSlices is enough that the two faces hardly lower ‖A‖².
const thinSlabSlices = 6

// A thinSlab is the projector of a few slices in the source's plane. It has the
// whole grid's ‖A‖², but may have little more than half its ‖AᵀHA‖, which is
// taken from the envelope instead.
type thinSlab struct {
	nativeProjector
	envelope envelope
}

func newThinSlab(geometry ct.Geometry, grid ct.Grid, threads int) (slab thinSlab, err error) {
	if slab.envelope, err = newEnvelope(geometry, grid, threads); err != nil {
		return slab, err
	}
	grid.NZ, grid.CentreZ = thinSlabSlices, 0
	geometry.Detector.Rows, geometry.Detector.RowOffset = ct.MaxDetectorSide, 0
	slab.nativeProjector, err = newNativeProjector(geometry.SelectRows(geometry.RowsSeeing(grid)), grid, threads)
	return slab, err
}

// An envelope bounds a grid's ‖AᵀHA‖ at every height, at the cost of one slice.
//
// ‖AᵀHA‖ counts the views that see one pattern at once. In the source's plane a fine
// pattern is seen only from opposite sides. Off it, any two views share the patterns
// that are constant on the planes through both their sources. So the envelope counts
// each view twice, but only for the frequencies of one sign along its rows. Opposite
// views then see different patterns, and neighbours overlap as they do in the plane.
// That filter is H + iK, where K is H after a Hilbert transform, and it acts on complex slices.
//
// The rays of a fan or a parallel beam stay level, and one plain slice is enough.
type envelope struct {
	slice nativeProjector
	cone  bool
	// scale turns the slice's norm into the grid's.
	scale float64
	// bin is how many of the detector's columns make one of the slice's.
	bin float64
}

func newEnvelope(geometry ct.Geometry, grid ct.Grid, threads int) (e envelope, err error) {
	// Binning doubles the norm, while the grid stays many times as wide as there are views.
	// On random scans it was then at most 1.6% under that.
	const narrowest, perView, margin = 256, 6, 1.03
	e.bin, e.scale = 1, 1
	for widthOf(grid) >= float64(2*max(narrowest, perView*len(geometry.Angles))) && min(geometry.Detector.Rows, geometry.Detector.Columns/narrowest) >= 2 {
		geometry.Detector, grid = geometry.Detector.Bin(2), load.BinGrid(grid, 2)
		e.bin *= 2
		e.scale = margin / e.bin
	}
	d := geometry.Detector
	voxelOnDetector := grid.Voxel * geometry.Magnification()
	e.scale *= voxelOnDetector / d.RowPitch
	e.cone = geometry.Beam == ct.Cone
	if e.cone {
		rows := geometry.RowsSeeing(grid)
		farthest := max(d.CentralRow()-float64(rows.Start), float64(rows.End-1)-d.CentralRow())
		slope := farthest * d.RowPitch / geometry.SourceToDetector
		e.scale *= 1 + slope*slope // sloping rays are longer

		// A voxel that is magnified q times covers q times the rows, so it needs a weight of
		// √q or more. Let the slice end just above the source's plane, and the row just below
		// it. Their overlap is then sliver·(1 + q).
		const sliver = 1.0 / 128
		grid.CentreZ = (sliver - 0.5) * grid.Voxel
		geometry.Detector.RowPitch = voxelOnDetector
		geometry.Detector.RowOffset = 0.5 - sliver
		e.scale /= 4 * sliver * sliver
	}
	grid.NZ, geometry.Detector.Rows = 1, 1
	e.slice, err = newNativeProjector(geometry, grid, threads)
	return e, err
}

func (e envelope) norm(ctx context.Context, setup *Setup, ramp graph.Ramp) (norm float64, err error) {
	ramp = graph.Ramp{Low: e.bin * ramp.Low, High: e.bin * ramp.High}
	var a Operator = e.slice
	if e.cone {
		a = complexSlice{e.slice}
	}
	_, data := a.Shapes()
	rows := newRowFilter(data, ramp)
	constants, filter := rows.constants(), rows.filter
	if e.cone {
		constants["hilbert"] = hilbertRamp(ramp.Gains(rows.pixels()))
		filter = func(g *Graph, data *mlx.Node) *mlx.Node {
			k := mlx.Reshape(g.Get("hilbert"), rows.pixels(), rows.pixels())
			return mlx.Add(rows.filter(g, data), mlx.DotGeneral(timesI(data), []int{2}, nil, k, []int{1}, nil))
		}
	}
	err = setup.on(a, func(s *Setup) (err error) {
		norm, err = s.filteredNorm(ctx, thorough, constants, filter)
		return err
	})
	return e.scale * norm, err
}

// hilbertRamp returns the matrix of the filter with the given gains, and a quarter turn in phase.
func hilbertRamp(gains []float32) Array {
	n := len(gains)
	sines := make([]float64, 2*n)
	for i := range sines {
		sines[i] = math.Sin(math.Pi * float64(i) / float64(n))
	}
	k := NewArray(Shape{{"one", 1}, {"to", n}, {"from", n}})
	for distance := range n {
		tap := 0.0
		for frequency, gain := range gains {
			tap += float64(gain) * sines[frequency*distance%len(sines)] / float64(n)
		}
		for i := range n - distance {
			k.Data[(i+distance)*n+i] = float32(tap)
			k.Data[i*n+i+distance] = float32(-tap)
		}
	}
	return k
}

// A complexSlice projects a slice of complex numbers. The real part and the
// imaginary one lie along the first axis of its arrays.
type complexSlice struct{ nativeProjector }

func (c complexSlice) Shapes() (volume, data Shape) {
	return VolumeShape(2, c.grid.NY, c.grid.NX), Shape{{"row", 2}, {"view", len(c.geometry.Angles)}, {"column", c.geometry.Detector.Columns}}
}

func (c complexSlice) Forward(data, volume Array) { onParts(c.native.Forward, data, volume) }

func (c complexSlice) Back(volume, data Array) { onParts(c.native.Back, volume, data) }

func onParts(apply func(to, from []float32), to, from Array) {
	m, n := len(to.Data)/2, len(from.Data)/2
	apply(to.Data[:m], from.Data[:n])
	apply(to.Data[m:], from.Data[n:])
}

func timesI(z *mlx.Node) *mlx.Node {
	parts := mlx.Split(z, 0, 2)
	return mlx.Concatenate([]*mlx.Node{mlx.Neg(parts[1]), parts[0]}, 0)
}
