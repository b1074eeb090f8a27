// Package pores measures what a reconstruction would miss. Line integrals add,
// so a pore of known size and place can be subtracted from measured views,
// and then looked for in the result.
package pores

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
)

// A Pore is an empty ball in a part's material.
type Pore struct {
	Centre   r3.Vec
	Diameter float64
	// Density is the attenuation of the material that it replaces.
	Density float64
	// Upright makes it a cylinder through all slices, for a slab too thin to hold a ball.
	Upright bool
}

// offset goes from the pore's centre, or its axis, to a point.
func (p Pore) offset(point r3.Vec) r3.Vec {
	d := r3.Sub(point, p.Centre)
	if p.Upright {
		d.Z = 0
	}
	return d
}

// chord is the length of a ray that lies in the pore.
func (p Pore) chord(point, direction r3.Vec) float64 {
	if p.Upright {
		direction.Z = 0
	}
	d := p.offset(point)
	speed := r3.Norm2(direction)
	along := r3.Dot(d, direction)
	return 2 * math.Sqrt(max(p.Diameter*p.Diameter/4-r3.Norm2(d)+along*along/speed, 0)/speed)
}

// samples is the rays along each side of a pixel, and the points along each edge of a voxel.
const samples = 4

// sample is the place of one of them, from the pixel's or the voxel's middle.
func sample(i int) float64 { return (float64(i%samples)+0.5)/samples - 0.5 }

// FromViews returns the projections that the part would give with the pores in it.
func FromViews(data *ct.Projections, pores []Pore) *ct.Projections {
	g := data.Geometry
	porous := &ct.Projections{Geometry: g, Data: slices.Clone(data.Data)}
	for index := range g.Angles {
		view := g.View(index)
		for _, p := range pores {
			rows, columns := p.shadow(g, view)
			for row := rows.Start; row < rows.End; row++ {
				for column := columns.Start; column < columns.End; column++ {
					porous.Row(index, row)[column] -= float32(p.Density * p.meanChord(g.Detector, view, row, column))
				}
			}
		}
	}
	return porous
}

func (p Pore) meanChord(d ct.Detector, view ct.View, row, column int) float64 {
	sum := 0.0
	for i := range samples * samples {
		// Each ray has a column of its own, which an upright pore needs.
		across := sample(i/samples) + sample(i)/samples
		sum += p.chord(view.Ray(d.Position(float64(column)+across, float64(row)+sample(i))))
	}
	return sum / (samples * samples)
}

// shadow gives the pixels outside which no ray meets the pore.
func (p Pore) shadow(g ct.Geometry, view ct.View) (rows, columns ct.Span) {
	d := g.Detector
	u, w := view.Project(p.Centre)
	across, _ := view.Magnifications(p.Centre.X, p.Centre.Y)
	reach := 1.1 * across * p.Diameter / 2
	if g.Beam != ct.Parallel { // a slanted ray meets the panel in an ellipse
		reach *= 1 + (u*u+w*w)/(g.SourceToDetector*g.SourceToDetector)
	}
	column, row := d.Pixel(u, w)
	rows = around(row, reach/d.RowPitch+0.5, d.Rows)
	columns = around(column, reach/d.ColumnPitch+0.5, d.Columns)
	if p.Upright {
		rows = g.AllRows()
	}
	return rows, columns
}

// around gives the indices, below count that lie within reach of a position.
func around(position, reach float64, count int) ct.Span {
	return ct.Span{Start: max(int(math.Ceil(position-reach)), 0), End: min(int(math.Floor(position+reach))+1, count)}
}

// FromVolume returns a volume with the pores in it.
func FromVolume(v *ct.Volume, pores []Pore) *ct.Volume {
	const points = samples * samples * samples
	porous := &ct.Volume{Grid: v.Grid, Data: slices.Clone(v.Data)}
	voxel := v.Grid.Voxel
	for _, p := range pores {
		for index, centre := range p.voxels(v.Grid, p.Diameter/2+voxel) {
			for i := range points {
				shift := r3.Vec{X: sample(i), Y: sample(i / samples), Z: sample(i / samples / samples)}
				if r3.Norm(p.offset(r3.Add(centre, r3.Scale(voxel, shift)))) < p.Diameter/2 {
					porous.Data[index] -= float32(p.Density / points)
				}
			}
		}
	}
	return porous
}
