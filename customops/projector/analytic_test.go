package projector

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

// A body is an object whose line integrals have a formula. Both of its functions
// take coordinates in which it is round and has size 1.
type body struct {
	name      string
	density   func(squaredRadius float64) float64
	integral  func(squaredMiss float64) float64 // along a line that misses the centre by so much
	tolerance float64
}

var bodies = []body{
	{
		"Gaussian",
		func(r2 float64) float64 { return math.Exp(-6 * r2) },
		func(m2 float64) float64 { return math.Sqrt(math.Pi/6) * math.Exp(-6*m2) },
		0.015,
	},
	{
		"ellipsoid",
		func(r2 float64) float64 { return max(math.Copysign(1, 1-r2), 0) },
		func(m2 float64) float64 { return 2 * math.Sqrt(max(1-m2, 0)) },
		0.035, // voxels blur its edge
	},
}

// placed is a body with three different half-axes, away from the grid's centre.
type placed struct {
	body
	centre, halfAxes r3.Vec
}

func (p placed) shrink(v r3.Vec) r3.Vec {
	return r3.Vec{X: v.X / p.halfAxes.X, Y: v.Y / p.halfAxes.Y, Z: v.Z / p.halfAxes.Z}
}

// subsamples are the offsets at which a voxel or a pixel is averaged.
var subsamples = []float64{-1. / 3, 0, 1. / 3}

func (p placed) voxelise(grid ct.Grid) *ct.Volume {
	v := ct.NewVolume(grid)
	for i := range v.Data {
		x, y, z := float64(i%grid.NX), float64(i/grid.NX%grid.NY), float64(i/grid.NX/grid.NY)
		for _, dx := range subsamples {
			for _, dy := range subsamples {
				for _, dz := range subsamples {
					at := r3.Vec{X: grid.X(x + dx), Y: grid.Y(y + dy), Z: grid.Z(z + dz)}
					v.Data[i] += float32(p.density(r3.Norm2(p.shrink(r3.Sub(at, p.centre)))) / 27)
				}
			}
		}
	}
	return v
}

func (p placed) project(g ct.Geometry, pixelsPerVoxel float64) *ct.Projections {
	out, d, subsamples := ct.NewProjections(g), g.Detector, subsamples
	if pixelsPerVoxel > 1 {
		subsamples = []float64{0}
	}
	for view := range g.Angles {
		v, image := g.View(view), out.Image(view)
		for i := range image {
			for _, dc := range subsamples {
				for _, dr := range subsamples {
					point, direction := v.Ray(d.Position(float64(i%d.Columns)+dc, float64(i/d.Columns)+dr))
					point, direction = p.shrink(r3.Sub(point, p.centre)), p.shrink(direction)
					miss := r3.Norm2(r3.Cross(point, direction)) / r3.Norm2(direction)
					image[i] += float32(p.integral(miss) / r3.Norm(direction) / float64(len(subsamples)*len(subsamples)))
				}
			}
		}
	}
	return out
}

// binned sums squares of pixels.
func binned(p *ct.Projections, side int) []float32 {
	d := p.Geometry.Detector
	across := ceilDiv(d.Columns, side)
	sums := make([]float32, ceilDiv(len(p.Data)/d.Columns, side)*across)
	for i, value := range p.Data {
		sums[i/d.Columns/side*across+i%d.Columns/side] += value
	}
	return sums
}

func TestForwardGivesLineIntegrals(t *testing.T) {
	const voxel = 0.25
	// Small pixels show the steps between voxels. For a Gaussian of σ voxels
	// those are a relative error of 1/(σ√24), and the least σ here is 3.1.
	const staircase = 0.066
	for _, c := range []struct {
		name            string
		beam            ct.Beam
		slices          int
		centreZ, height float64 // of the body, in mm
	}{
		{"cone", ct.Cone, 32, 0, 3.5},
		{"cone, thin", ct.Cone, 22, 0, 2.7},
		{"cone, high", ct.Cone, 22, 5, 2.7},
		{"fan", ct.Fan, 32, -1, 3.5},
		{"parallel", ct.Parallel, 22, 1, 2.7},
		{"planar fan", ct.Fan, 1, 0, math.Inf(1)},
		{"planar parallel", ct.Parallel, 1, 0, math.Inf(1)},
	} {
		for _, b := range bodies {
			grid := ct.Grid{NX: 48, NY: 42, NZ: c.slices, Voxel: voxel, CentreZ: c.centreZ, Support: 6}
			object := placed{b, r3.Vec{X: 0.9, Y: -0.6, Z: c.centreZ}, r3.Vec{X: 4.8, Y: 4, Z: c.height}}
			volume := make([]float32, grid.Len())
			LayoutFor(grid).PackVolume(volume, object.voxelise(grid))
			for _, ratio := range []float64{0.25, 0.6, 1, 1.7, 4} {
				g := ct.Geometry{Beam: c.beam, SourceToAxis: 25, SourceToDetector: 70, Angles: []float64{0, 45, 107, 250}}
				pitch := voxel * g.Magnification() / ratio
				g.Detector = ct.Detector{
					Columns: int(56 * ratio), Rows: 1, ColumnPitch: pitch, RowPitch: 1.2 * pitch,
					AxisOffset: -2.3 * ratio, RowOffset: (c.centreZ/voxel/1.2 + 1.4) * ratio,
				}
				if c.slices > 1 {
					g.Detector.Rows = int(float64(c.slices+8) * ratio)
				}
				got := ct.NewProjections(g)
				p := check.Must(NewNative(g, grid, 2))
				p.Layout().UnpackProjections(got, forwardOf(p, volume))
				name, want := fmt.Sprintf("%s, %s, ratio %g", c.name, b.name, ratio), object.project(g, ratio)
				checkClose(t, name, got.Data, want.Data, staircase)
				voxelWide := int(math.Ceil(ratio))
				checkClose(t, name+", binned", binned(got, voxelWide), binned(want, voxelWide), b.tolerance)
			}
		}
	}
}

// Shadows that did not tile would leave ripples in the projections of a uniform block.
func TestForwardHasNoMoire(t *testing.T) {
	for _, ratio := range []float64{0.25, 0.7, 1, 1.43, 4} {
		g, grid := benchScan(ct.Fan, 200, 1, int(200*ratio), 1)
		g.Angles, grid.NY, grid.Support = []float64{0, 10, 30}, 40, 1000
		got := forwardOf(check.Must(NewNative(g, grid, 1)), filled(grid.Len(), 1))
		columns := g.Detector.Columns
		for view := range g.Angles {
			for column := columns / 4; column < columns*3/4; column++ {
				_, ray := g.View(view).Ray(g.Detector.Position(float64(column), 0))
				if length := float64(grid.NY) / ray.Y; math.Abs(float64(got[view*columns+column])/length-1) > 2e-4 {
					t.Fatalf("ratio %g, view %d, column %d: got %g mm, want %g", ratio, view, column, got[view*columns+column], length)
				}
			}
		}
	}
}

// FDK is built on this.
func TestBackOfOnesIsTheDocumentedFactor(t *testing.T) {
	for _, c := range []struct {
		beam         ct.Beam
		slices, rows int
	}{{ct.Cone, 30, 90}, {ct.Cone, 2, 90}, {ct.Fan, 3, 90}, {ct.Fan, 1, 1}, {ct.Parallel, 1, 1}} {
		grid := ct.NewGrid(40, c.slices, 0.3)
		d := ct.Detector{Columns: 130, Rows: c.rows, ColumnPitch: 0.4, RowPitch: 0.5, AxisOffset: 3.2}
		g := ct.Geometry{Beam: c.beam, SourceToAxis: 20, SourceToDetector: 50, Detector: d, Angles: []float64{33}}
		p, got, view := check.Must(NewNative(g, grid, 1)), ct.NewVolume(grid), g.View(0)
		p.Layout().UnpackVolume(got, backOf(p, filled(pixelsOf(g), 1)))
		_, normal := view.Ray(0, 0)
		for z := range grid.NZ {
			for y := range grid.NY {
				for x := grid.Supported(y).Start; x < grid.Supported(y).End; x++ {
					at := r3.Vec{X: grid.X(float64(x)), Y: grid.Y(float64(y)), Z: grid.Z(float64(z))}
					across, along := view.Magnifications(at.X, at.Y)
					_, ray := view.Ray(view.Project(at))
					want := grid.Voxel * grid.Voxel * across / d.ColumnPitch / r3.Dot(ray, normal)
					if !g.Planar() {
						want *= grid.Voxel * along / d.RowPitch
					}
					if math.Abs(float64(got.At(z, y, x))/want-1) > 1e-3 {
						t.Fatalf("%v, voxel (%d, %d, %d): got %g, want %g", c, x, y, z, got.At(z, y, x), want)
					}
				}
			}
		}
	}
}
