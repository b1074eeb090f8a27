package phantom

import (
	"math"
	"runtime"
	"sync"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
)

// Volume returns the mean attenuation of each voxel, inside the grid's support or not.
func (p Phantom) Volume(grid ct.Grid) *ct.Volume {
	volume := ct.NewVolume(grid)
	bodies := p.bodies()
	workers := runtime.GOMAXPROCS(0)
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() {
			for line := worker; line < grid.NZ*grid.NY; line += workers {
				for i := range bodies {
					bodies[i].addToRow(volume, line/grid.NY, line%grid.NY)
				}
			}
		})
	}
	group.Wait()
	return volume
}

func (b *body) addToRow(volume *ct.Volume, slice, row int) {
	g := volume.Grid
	y, z := g.Y(float64(row)), g.Z(float64(slice))
	if z+g.Voxel < b.bounds.Min.Z || z-g.Voxel > b.bounds.Max.Z || y+g.Voxel < b.bounds.Min.Y || y-g.Voxel > b.bounds.Max.Y {
		return
	}
	columns := spanOver((b.bounds.Min.X-g.X(0))/g.Voxel, (b.bounds.Max.X-g.X(0))/g.Voxel, ct.Span{End: g.NX})
	values := volume.Row(slice, row)
	for column := columns.Start; column < columns.End; column++ {
		values[column] += float32(b.Density * b.share(r3.Vec{X: g.X(float64(column)), Y: y, Z: z}, g.Voxel, 2))
	}
}

// share is the part of a cube that the body fills. A cube that the surface
// may cross is split in eight, up to the given number of times.
func (b *body) share(centre r3.Vec, side float64, splits int) float64 {
	const halfDiagonal = 0.867
	clearance := b.clearance(centre) / side
	if splits == 0 || math.Abs(clearance) > halfDiagonal {
		return min(max(0.5-clearance, 0), 1)
	}
	sum := 0.0
	for i := range 8 {
		octant := r3.Vec{X: float64(i&1) - 0.5, Y: float64(i>>1&1) - 0.5, Z: float64(i>>2) - 0.5}
		sum += b.share(r3.Add(centre, r3.Scale(side/2, octant)), side/2, splits-1)
	}
	return sum / 8
}

// spanOver gives the indices among all whose cells may touch an interval.
func spanOver(from, to float64, all ct.Span) ct.Span {
	clamp := func(x float64) int { return int(min(max(x, float64(all.Start)), float64(all.End))) }
	return ct.Span{Start: clamp(math.Floor(from)), End: clamp(math.Ceil(to) + 1)}
}
