package pores

import (
	"slices"

	"fewview/ct"
)

// BallSlices is the fewest slices that hold balls. A thinner slab gets upright pores.
const BallSlices = 6

// Slices is the thickness of a slab that can hold pores of over eight voxels across.
const Slices = 10

// evenness is the fraction by which solid material may read below its surroundings.
const evenness = 0.25

// Material is where a reference volume shows a part to be solid.
type Material struct {
	grid ct.Grid
	// level is the reference without its noise.
	level []float32
	// solid marks the part's main material, away from its surfaces and its own pores.
	solid []bool
	count int
}

// NewMaterial looks for solid material in a reference, where a mask on the same
// grid is not zero. The mask may be nil.
func NewMaterial(reference, mask *ct.Volume) *Material {
	g := reference.Grid
	mean := func(a, b, c float32) float32 { return (a + b + c) / 3 }
	m := &Material{grid: g, level: filter(g, filter(g, reference.Data, mean), mean), solid: make([]bool, g.Len())}
	lowest := filter(g, m.level, func(a, b, c float32) float32 { return min(a, b, c) })
	usual := mainLevel(m.level)
	for i, level := range m.level {
		row, column := i/g.NX%g.NY, i%g.NX
		inside := min(row, column, g.NY-1-row, g.NX-1-column) > 0 && (mask == nil || mask.Data[i] != 0)
		if inside && level > usual/2 && level < 2*usual && lowest[i] > (1-evenness)*level {
			m.solid[i] = true
			m.count++
		}
	}
	return m
}

// mainLevel is the attenuation of the main material: half of the part's mass is denser.
func mainLevel(levels []float32) float32 {
	const enough = 1 << 17
	var positive []float32
	mass := 0.0
	for i := 0; i < len(levels); i += len(levels)/enough | 1 {
		if levels[i] > 0 {
			positive = append(positive, levels[i])
			mass += float64(levels[i])
		}
	}
	slices.Sort(positive)
	half := mass / 2
	for _, level := range positive {
		mass -= float64(level)
		if mass <= half {
			return level
		}
	}
	return 0
}

// Upright reports whether the slab is too thin for balls.
func (m *Material) Upright() bool { return m.grid.NZ < BallSlices }
