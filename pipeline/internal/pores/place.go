package pores

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
)

// Sizes is a range of diameters, in voxels.
type Sizes struct{ Least, Most float64 }

// TestSizes is the range of sizes to test: from a pore that barely halves a voxel, to
// one that nearly every scan shows. A ball must also fit in its slab.
var TestSizes = Sizes{0.9, 16}

// at returns the diameter that a given share of the pores are under. In the
// logarithm they form a triangle, since the outcome is seldom in doubt at the ends.
func (s Sizes) at(share float64) float64 {
	const peak = 0.4
	position := math.Sqrt(share * peak)
	if share > peak {
		position = 1 - math.Sqrt((1-share)*(1-peak))
	}
	return s.Least * math.Pow(s.Most/s.Least, position)
}

// Pores make a part harder to reconstruct. So one trial holds no more than this
// many in each layer of slices, and this share of the solid material.
const (
	perLayer, layerSlices = 24, 3
	mostShare             = 0.02
	// gap is the voxels between two pores.
	gap = 5
)

// Trials places count pores in the material, split into at most mostTrials trials.
// It places fewer, or none, if the material has no room.
func (m *Material) Trials(count int, sizes Sizes, mostTrials int, seed uint64) (trials [][]Pore) {
	const golden, mostFailures = 0.6180339887498949, 20
	var sites []int32
	for i, solid := range m.solid {
		if solid {
			sites = append(sites, int32(i))
		}
	}
	most := perLayer
	if !m.Upright() {
		most = perLayer * m.grid.NZ / layerSlices
		sizes.Most = min(sizes.Most, float64(m.grid.NZ)-1.5)
	}
	random := rand.New(rand.NewPCG(seed, 0))
	position := 0.0
	for count > 0 && len(trials) < mostTrials && sites != nil {
		var trial []Pore
		room := mostShare * float64(m.count)
		for failures := 0; len(trial) < min(most, count) && room > 0 && failures < mostFailures; {
			_, position = math.Modf(position + golden)
			voxels := sizes.at(position)
			pore, ok := m.findSite(voxels*m.grid.Voxel, sites, trial, random)
			if !ok {
				failures++
				continue
			}
			trial = append(trial, pore)
			failures = 0
			room -= m.size(voxels)
		}
		if trial == nil {
			break
		}
		trials = append(trials, trial)
		count -= len(trial)
	}
	return trials
}

// size is the volume, in voxels, of a pore with the given diameter in voxels.
func (m *Material) size(across float64) float64 {
	if m.Upright() {
		return math.Pi / 4 * across * across * float64(m.grid.NZ)
	}
	return math.Pi / 6 * across * across * across
}

// findSite tries random places for a pore, clear of the others.
func (m *Material) findSite(diameter float64, sites []int32, others []Pore, random *rand.Rand) (Pore, bool) {
	const attempts = 200
	g := m.grid
	jittered := func(index int) float64 { return float64(index) + 0.999*(random.Float64()-0.5) }
	for range attempts {
		i := int(sites[random.IntN(len(sites))])
		centre := r3.Vec{X: g.X(jittered(i % g.NX)), Y: g.Y(jittered(i / g.NX % g.NY)), Z: g.Z(jittered(i / (g.NX * g.NY)))}
		p := Pore{Centre: centre, Diameter: diameter, Upright: m.Upright()}
		if p.Upright {
			p.Centre.Z = g.Z(float64(g.NZ / 2))
		} else if math.Abs(centre.Z-g.CentreZ)+diameter/2 > (float64(g.NZ)/2-0.5)*g.Voxel {
			continue
		}
		near := func(other Pore) bool {
			return r3.Norm(p.offset(other.Centre)) < (diameter+other.Diameter)/2+gap*g.Voxel
		}
		p.Density = m.density(p)
		if p.Density > 0 && !slices.ContainsFunc(others, near) {
			return p, true
		}
	}
	return Pore{}, false
}

// density is the mean level where a pore would lie, or zero unless all of that is solid and even.
func (m *Material) density(p Pore) float64 {
	sum, count, lowest := 0.0, 0, math.Inf(1)
	for i := range p.voxels(m.grid, p.Diameter/2+0.5*m.grid.Voxel) {
		if !m.solid[i] {
			return 0
		}
		sum += float64(m.level[i])
		count++
		lowest = min(lowest, float64(m.level[i]))
	}
	if mean := sum / float64(count); lowest > (1-evenness)*mean {
		return mean
	}
	return 0
}
