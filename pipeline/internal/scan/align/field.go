package align

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
)

// A field is a volume, binned and blurred. Positions in it are in the original
// voxels, from the volume's centre.
type field struct {
	image      // its rows are those of every slice in turn
	ny, nz     int
	first, gap r3.Vec // the place of sample 0, and the step to the next along each index
}

// fieldOf averages blocks of voxels, as few as leave the field small.
func fieldOf(v *ct.Volume) field {
	const mostSamples = 1 << 19 // an overlay makes about ten copies, which no plan counts
	g, across := v.Grid, 1
	for across < min(g.NX, g.NY) && g.NX/across*(g.NY/across)*max(g.NZ/across, 1) > mostSamples {
		across++
	}
	down := min(across, g.NZ)
	f := field{ny: g.NY / across, nz: g.NZ / down, gap: r3.Vec{X: float64(across), Y: -float64(across), Z: -float64(down)}}
	f.image = newImage(g.NX/across, f.ny*f.nz)
	f.first = r3.Vec{X: float64(across-g.NX) / 2, Y: float64(g.NY-across) / 2, Z: float64(g.NZ-down) / 2}
	weight := 1 / float64(across*across*down)
	for slice := range f.nz * down {
		for row := range f.ny * across {
			sums := f.row(slice/down*f.ny + row/across)
			for column, value := range v.Row(slice, row)[:f.width*across] {
				sums[column/across] += weight * float64(value)
			}
		}
	}
	return f
}

// filtered convolves along each axis, and keeps every step-th sample.
func (f field) filtered(kernel []float64, step int) field {
	nx := f.width
	sides := [3]int{f.width, f.ny, f.nz}
	for axis, side := range sides {
		// Each pass turns the next axis into the rows.
		f.image = image{side, len(f.values) / side, f.values}.filterRows(kernel, step)
		sides[axis] = f.height
	}
	stride := func(before, after int) float64 {
		if before == after {
			return 1 // a single sample stays where it is
		}
		return float64(step)
	}
	gap := r3.Vec{X: f.gap.X * stride(nx, sides[0]), Y: f.gap.Y * stride(f.ny, sides[1]), Z: f.gap.Z * stride(f.nz, sides[2])}
	f.width = sides[0]
	f.height = sides[1] * sides[2]
	f.ny = sides[1]
	f.nz = sides[2]
	f.first = r3.Add(f.first, r3.Scale(0.5, r3.Sub(gap, f.gap)))
	f.gap = gap
	return f
}

func (f field) place(index int) r3.Vec {
	x := float64(index % f.width)
	y := float64(index / f.width % f.ny)
	z := float64(index / f.width / f.ny)
	return r3.Add(f.first, r3.Vec{X: x * f.gap.X, Y: y * f.gap.Y, Z: z * f.gap.Z})
}

// valueAt interpolates linearly, and repeats the field's faces beyond them.
func (f field) valueAt(p r3.Vec) float64 {
	x0, x1, tx := between((p.X-f.first.X)/f.gap.X, f.width)
	y0, y1, ty := between((p.Y-f.first.Y)/f.gap.Y, f.ny)
	z0, z1, tz := between((p.Z-f.first.Z)/f.gap.Z, f.nz)
	inSlice := func(z int) float64 {
		upper := f.values[(z*f.ny+y0)*f.width:]
		lower := f.values[(z*f.ny+y1)*f.width:]
		return lerp(lerp(upper[x0], upper[x1], tx), lerp(lower[x0], lower[x1], tx), ty)
	}
	return lerp(inSlice(z0), inSlice(z1), tz)
}

func (f field) gradientAt(p r3.Vec) r3.Vec {
	slope := func(step r3.Vec) float64 {
		return (f.valueAt(r3.Add(p, step)) - f.valueAt(r3.Sub(p, step))) / (2 * r3.Norm(step))
	}
	return r3.Vec{X: slope(r3.Vec{X: f.gap.X / 2}), Y: slope(r3.Vec{Y: -f.gap.Y / 2}), Z: slope(r3.Vec{Z: -f.gap.Z / 2})}
}

// centroid is the centre of the field's energy, to which faint streaks add little.
func (f field) centroid() r3.Vec {
	var moment r3.Vec
	energy := math.SmallestNonzeroFloat32
	for i, value := range f.values {
		moment = r3.Add(moment, r3.Scale(value*value, f.place(i)))
		energy += value * value
	}
	return r3.Scale(1/energy, moment)
}

func between(x float64, n int) (below, above int, t float64) {
	x = min(max(x, 0), float64(n-1))
	return int(x), min(int(x)+1, n-1), x - math.Floor(x)
}

func lerp(a, b, t float64) float64 { return a + t*(b-a) }
