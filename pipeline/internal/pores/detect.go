package pores

import (
	"math"

	"fewview/ct"
)

// threshold is the share of the material's attenuation under which a voxel reads as a pore.
const threshold = 0.5

// Found reports whether a voxel of the pore reads as one. An upright pore is judged in its centre's slice.
func (p Pore) Found(v *ct.Volume) bool {
	p.Upright = false
	centre := p.nearest(v.Grid)
	darkest := v.Data[centre]
	for i := range p.voxels(v.Grid, p.Diameter/2) {
		darkest = min(darkest, v.Data[i])
	}
	return float64(darkest) < threshold*p.Density
}

// clearlySolid reports whether a reference clearly has no pore in a voxel. The slab's
// two faces are left out, since they have neighbours on one side only.
func (m *Material) clearlySolid(reference *ct.Volume, i int) bool {
	slice := i / (m.grid.NX * m.grid.NY)
	onFace := !m.Upright() && (slice == 0 || slice == m.grid.NZ-1)
	return m.solid[i] && !onFace && reference.Data[i] > (1-evenness)*m.level[i]
}

// FalsePores counts the connected groups of voxels that read as a pore in a
// volume, where the material's own reference is solid.
func (m *Material) FalsePores(v, reference *ct.Volume) (count int) {
	g, dark := m.grid, map[int]bool{}
	for i, value := range v.Data {
		if value < threshold*m.level[i] && m.clearlySolid(reference, i) {
			dark[i] = true
		}
	}
	for first := range dark {
		count++
		delete(dark, first)
		for group := []int{first}; len(group) > 0; group = group[1:] {
			for _, step := range []int{1, -1, g.NX, -g.NX, g.NX * g.NY, -g.NX * g.NY} {
				if next := group[0] + step; dark[next] { // no voxel at a side is solid, so none wraps round
					delete(dark, next)
					group = append(group, next)
				}
			}
		}
	}
	return count
}

// An Outcome says whether a pore of some diameter was found.
type Outcome struct {
	Diameter float64
	Found    bool
}

// Fewest is the least number of outcomes that a size is worked out from.
const Fewest = 30

// Smallest returns the diameter at which nine pores in ten are found, from a
// logistic curve in the logarithm of the diameter. It returns false if there are
// too few outcomes, or if that diameter is above those tried.
func Smallest(outcomes []Outcome) (diameter float64, ok bool) {
	if len(outcomes) < Fewest {
		return 0, false
	}
	least, most := math.Inf(1), 0.0
	for _, o := range outcomes {
		least = min(least, o.Diameter)
		most = max(most, o.Diameter)
	}
	scale := math.Sqrt(least * most)
	offset, slope := fitLogistic(outcomes, scale)
	diameter = scale * math.Exp((math.Log(9)-offset)/slope)
	if math.Min(offset+slope*math.Log(least/scale), offset+slope*math.Log(most/scale)) > math.Log(9) {
		return least, true
	}
	return diameter, slope > 0 && diameter <= most
}

// fitLogistic finds the likeliest log odds offset + slope·log(diameter/scale), by
// Newton's method. A slight ridge keeps both finite where a size divides the outcomes cleanly.
func fitLogistic(outcomes []Outcome, scale float64) (offset, slope float64) {
	const ridge, steps = 1e-4, 50
	for range steps {
		g0 := -ridge * offset
		g1 := -ridge * slope
		h00 := ridge
		h01 := 0.0
		h11 := ridge
		for _, o := range outcomes {
			x := math.Log(o.Diameter / scale)
			p := 1 / (1 + math.Exp(-offset-slope*x))
			residual, weight := -p, p*(1-p)
			if o.Found {
				residual++
			}
			g0 += residual
			g1 += residual * x
			h00 += weight
			h01 += weight * x
			h11 += weight * x * x
		}
		determinant := h00*h11 - h01*h01
		offset += (h11*g0 - h01*g1) / determinant
		slope += (h00*g1 - h01*g0) / determinant
	}
	return offset, slope
}
