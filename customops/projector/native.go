package projector

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
)

// Native projects on the CPU.
type Native struct {
	geometry ct.Geometry
	grid     ct.Grid
	threads  int
}

// NewNative returns a projector that works on the given number of threads.
func NewNative(geometry ct.Geometry, grid ct.Grid, threads int) (*Native, error) {
	if err := geometry.Validate(); err != nil {
		return nil, err
	}
	if err := grid.Validate(); err != nil {
		return nil, err
	}
	if geometry.Detector.Roll != 0 {
		return nil, ct.InputErrorf("the detector has a roll of %g°; resample the images to remove it before projecting", geometry.Detector.Roll)
	}
	if geometry.Beam != ct.Parallel && grid.Reach() >= geometry.SourceToAxis {
		return nil, ct.InputErrorf("the support reaches the source; use a smaller grid or support")
	}
	return &Native{geometry, grid, max(threads, 1)}, nil
}

// Kernels names the kernels in use.
func Kernels() string { return "go" }

// Layout is the order of the projector's volumes and projections.
func (p *Native) Layout() Layout { return LayoutFor(p.grid) }

// Forward overwrites projections with A·volume.
func (p *Native) Forward(projections, volume []float32) {
	clear(projections)
	p.each(len(p.geometry.Angles), func(view int) {
		for y := range p.grid.NY {
			p.visit(projections, volume, view, y, true)
		}
	})
}

// Back overwrites volume with Aᵀ·projections.
func (p *Native) Back(volume, projections []float32) {
	clear(volume)
	p.AddBack(volume, projections)
}

// AddBack adds Aᵀ·projections to volume.
func (p *Native) AddBack(volume, projections []float32) {
	p.each(p.grid.NY, func(y int) {
		for view := range p.geometry.Angles {
			p.visit(projections, volume, view, y, false)
		}
	})
}

func (p *Native) each(n int, do func(int)) {
	var wg sync.WaitGroup
	for worker := range p.threads {
		wg.Go(func() {
			for i := worker; i < n; i += p.threads {
				do(i)
			}
		})
	}
	wg.Wait()
}

func (p *Native) visit(projections, volume []float32, view, row int, forward bool) {
	g, d, v := p.grid, p.geometry.Detector, p.geometry.View(view)
	image, plane := p.Layout().plane(projections, view, d.Rows, d.Columns), p.Layout().plane(volume, row, g.NZ, g.NX)
	var fan, cone float64
	if p.geometry.Beam != ct.Parallel {
		fan = 1 / p.geometry.SourceToDetector
	}
	if p.geometry.Beam == ct.Cone {
		cone = fan
	}
	span, y := g.Supported(row), g.Y(float64(row))
	for column := span.Start; column < span.End; column++ {
		x := g.X(float64(column))
		across, along := v.Magnifications(x, y)
		u, _ := v.Project(r3.Vec{X: x, Y: y})
		slant := max(math.Abs(v.Cos+u*fan*v.Sin), math.Abs(v.Sin-u*fan*v.Cos))
		width := g.Voxel * across * slant / d.ColumnPitch
		left := d.AxisColumn() + 0.5 + u/d.ColumnPitch - width/2
		for z := range g.NZ {
			top, bottom := 0.0, 1.0
			if !p.geometry.Planar() {
				top = d.CentralRow() + 0.5 - g.Z(float64(z)-0.5)*along/d.RowPitch
				bottom = top + g.Voxel*along/d.RowPitch
			}
			voxel := &plane.data[z*plane.down+column*plane.across]
			for c := max(math.Floor(left), 0); c < min(left+width, float64(d.Columns)); c++ {
				for r := max(math.Floor(top), 0); r < min(bottom, float64(d.Rows)); r++ {
					a, b := (c-d.AxisColumn())*d.ColumnPitch*fan, (r-d.CentralRow())*d.RowPitch*cone
					w := float32(math.Sqrt(1+a*a+b*b) * g.Voxel / slant * (min(c+1, left+width) - max(c, left)) * (min(r+1, bottom) - max(r, top)))
					pixel := &image.data[int(r)*image.down+int(c)*image.across]
					if forward {
						*pixel += w * *voxel
					} else {
						*voxel += w * *pixel
					}
				}
			}
		}
	}
}
