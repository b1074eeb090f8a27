package fdk

import (
	"slices"

	"gonum.org/v1/gonum/blas/blas32"

	"fewview/ct"
	"fewview/customops/projector"
	"fewview/pipeline/internal/scan/load"
)

// A backprojector sums filtered views into a volume.
type backprojector interface {
	add(filtered *ct.Projections) error
	volume() *ct.Volume
}

func newBackprojector(g ct.Geometry, grid ct.Grid, threads int) backprojector {
	if g.Beam == ct.Fan {
		return &sliceBackprojector{ct.NewVolume(grid), threads}
	}
	return &volumeBackprojector{grid: grid, threads: threads, sum: make([]float32, grid.Len())}
}

// A volumeBackprojector applies Aᵀ, which for a cone or a parallel beam has
// the distance weight that filtered backprojection needs.
type volumeBackprojector struct {
	grid        ct.Grid
	threads     int
	sum, packed []float32
}

func (b *volumeBackprojector) add(filtered *ct.Projections) error {
	a, err := projector.NewNative(filtered.Geometry, b.grid, b.threads)
	if err != nil {
		return err
	}
	b.packed = slices.Grow(b.packed[:0], len(filtered.Data))[:len(filtered.Data)]
	a.Layout().PackProjections(b.packed, filtered)
	blas32.Scal(float32(1/gainAtAxis(filtered.Geometry, b.grid)), vector(b.packed))
	a.AddBack(b.sum, b.packed)
	return nil
}

func (b *volumeBackprojector) volume() *ct.Volume {
	v := ct.NewVolume(b.grid)
	projector.LayoutFor(b.grid).UnpackVolume(v, b.sum)
	return v
}

// gainAtAxis is what Aᵀ makes of a view of ones, at the axis.
func gainAtAxis(g ct.Geometry, grid ct.Grid) float64 {
	shadow := grid.Voxel * g.Magnification()
	gain := grid.Voxel * shadow / g.Detector.ColumnPitch
	if g.Planar() {
		return gain
	}
	return gain * shadow / g.Detector.RowPitch
}

// A sliceBackprojector serves a fan beam, whose Aᵀ has the magnification once
// where it is needed twice. Each slice is therefore backprojected as a cone
// beam, onto one row so tall that it takes in every voxel's whole shadow.
type sliceBackprojector struct {
	sum     *ct.Volume
	threads int
}

func (b *sliceBackprojector) add(filtered *ct.Projections) error {
	grid, cone := b.sum.Grid, filtered.Geometry
	grid.NZ, grid.CentreZ = 1, 0
	nearest, _ := load.FrontView(cone).Magnifications(0, -grid.Reach())
	cone.Beam = ct.Cone
	cone.Detector.Rows = 1
	cone.Detector.RowOffset = 0
	cone.Detector.RowPitch = grid.Voxel * nearest
	a, err := projector.NewNative(cone, grid, b.threads)
	if err != nil {
		return err
	}
	// With one slice and one row, every layout is the order of package ct.
	sinogram := ct.NewProjections(cone)
	gain := gainAtAxis(cone, grid)
	for slice := range b.sum.Grid.NZ {
		clear(sinogram.Data)
		rows := filtered.Geometry.RowsSeeing(b.sum.Grid.Slab(ct.Span{Start: slice, End: slice + 1}))
		for row := rows.Start; row < rows.End; row++ {
			weight := float32(b.share(filtered.Geometry, slice, row) / gain)
			for view := range cone.Angles {
				blas32.Axpy(weight, vector(filtered.Row(view, row)), vector(sinogram.Image(view)))
			}
		}
		a.AddBack(b.sum.Slice(slice), sinogram.Data)
	}
	return nil
}

// share is the part of a slice's thickness that a row measures.
func (b *sliceBackprojector) share(g ct.Geometry, slice, row int) float64 {
	if g.Planar() {
		return 1
	}
	_, top := g.Detector.Pixel(0, b.sum.Grid.Z(float64(slice)-0.5)*g.Magnification())
	_, bottom := g.Detector.Pixel(0, b.sum.Grid.Z(float64(slice)+0.5)*g.Magnification())
	return (min(bottom, float64(row)+0.5) - max(top, float64(row)-0.5)) / (bottom - top)
}

func (b *sliceBackprojector) volume() *ct.Volume { return b.sum }

func vector(data []float32) blas32.Vector { return blas32.Vector{N: len(data), Inc: 1, Data: data} }
