package align

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r3"
	"gonum.org/v1/gonum/stat"

	"fewview/ct"
)

// Overlay finds the motion that takes a to b, which share a grid: a turn
// anticlockwise about the axis, then a shift along x, y and z. Where one has
// streaks, it should be b. A motion that the part cannot show, such as a
// cylinder's turn, is zero.
//
// The correlation is that of the blurred volumes after the motion. A low one
// means that they show different things, and that the motion says nothing.
func Overlay(a, b *ct.Volume) (shiftVoxels [3]float64, turnDegrees, correlation float64) {
	const coarsestSide = 40
	blur := []float64{1. / 16, 4. / 16, 6. / 16, 4. / 16, 1. / 16}
	support := b.Grid.Support / b.Grid.Voxel
	from, to := fieldOf(a), fieldOf(b)
	if sum := floats.Sum(from.values) + floats.Sum(to.values); math.IsNaN(sum) || math.IsInf(sum, 0) {
		return shiftVoxels, 0, 0
	}
	levels := []pair{newPair(from.filtered(blur, 1), to.filtered(blur, 1), support)}
	for max(from.width, from.ny) > coarsestSide {
		from = from.filtered(halvingKernel, 2)
		to = to.filtered(halvingKernel, 2)
		levels = append(levels, newPair(from, to, support))
	}
	refine := func(m motion) motion {
		for _, level := range slices.Backward(levels) {
			m = level.refine(m)
		}
		return m
	}
	finest, m := levels[0], refine(motion{})
	// Each motion below must fit clearly better, since streaks alone always favour a small one.
	if start := levels[len(levels)-1].search(); math.Abs(math.Remainder(start.turn-m.turn, 360)) > searchStep || r3.Norm(r3.Sub(start.shift, m.shift)) > from.gap.X {
		if far := refine(start); finest.mismatch(far) < 0.7*finest.mismatch(m) {
			m = far
		}
	}
	if unturned := m.withTurn(0, finest.a.centroid()); finest.mismatch(unturned) < 1.02*finest.mismatch(m) {
		m = unturned
	}
	if level := (motion{r3.Vec{X: m.shift.X, Y: m.shift.Y}, m.turn}); finest.mismatch(level) < 1.02*finest.mismatch(m) {
		m = level
	}
	return [3]float64{m.shift.X, m.shift.Y, m.shift.Z}, math.Remainder(m.turn, 360), finest.correlation(m)
}

// A motion is a turn about the axis in degrees, then a shift in voxels.
type motion struct {
	shift r3.Vec
	turn  float64
}

func turning(degrees float64) func(r3.Vec) r3.Vec {
	sin, cos := math.Sincos(degrees * radiansPerDegree)
	return func(p r3.Vec) r3.Vec { return r3.Vec{X: p.X*cos - p.Y*sin, Y: p.X*sin + p.Y*cos, Z: p.Z} }
}

// withTurn is the motion with another turn that takes pivot to the same place.
func (m motion) withTurn(turn float64, pivot r3.Vec) motion {
	return motion{r3.Add(m.shift, r3.Sub(turning(m.turn)(pivot), turning(turn)(pivot))), turn}
}

// A pair is two fields of one coarseness, and the places where they are compared.
type pair struct {
	a, b   field
	places []r3.Vec
	wanted []float64 // b at each
	// inner keeps clear of the support's edge, which never moves.
	inner float64
}

func newPair(a, b field, support float64) pair {
	const mostPlaces = 1 << 15
	p := pair{a: a, b: b, inner: support - 2*b.gap.X}
	random := rand.New(rand.NewPCG(0, 0))
	for i, value := range b.values {
		if random.IntN(len(b.values)) >= mostPlaces {
			continue
		}
		if place := b.place(i); math.Hypot(place.X, place.Y) <= p.inner {
			p.places = append(p.places, place)
			p.wanted = append(p.wanted, value)
		}
	}
	return p
}

// compare gives the places in a, the values there, and b's values, wherever a motion keeps both in sight.
func (p pair) compare(m motion) (places []r3.Vec, got, wanted []float64) {
	back := turning(-m.turn)
	top := p.a.first.Z - p.a.gap.Z/2
	for i, place := range p.places {
		if q := back(r3.Sub(place, m.shift)); q.X*q.X+q.Y*q.Y <= p.inner*p.inner && math.Abs(q.Z) <= top {
			places = append(places, q)
			got = append(got, p.a.valueAt(q))
			wanted = append(wanted, p.wanted[i])
		}
	}
	return places, got, wanted
}

func (p pair) correlation(m motion) float64 {
	_, got, wanted := p.compare(m)
	if 4*len(got) <= len(p.places) {
		return 0
	}
	if c := stat.Correlation(got, wanted, nil); math.Abs(c) < 2 { // not NaN, as for a constant
		return min(c, 1)
	}
	return 0
}

func (p pair) mismatch(m motion) float64 { return 1 - p.correlation(m) + 1e-5 }

const searchStep = 6 // degrees

// search tries turns all the way round, with no shift and with the one that matches the centroids.
func (p pair) search() motion {
	from, to := p.a.centroid(), p.b.centroid()
	best, least := motion{}, math.Inf(1)
	for turn := 0.0; turn < 360; turn += searchStep {
		for _, m := range []motion{{turn: turn}, {r3.Sub(to, turning(turn)(from)), turn}} {
			if mismatch := p.mismatch(m); mismatch < least {
				best, least = m, mismatch
			}
		}
	}
	return best
}

// refine takes Gauss-Newton steps for as long as they help.
func (p pair) refine(m motion) motion {
	const mostSteps, enough = 12, 1e-3
	for mismatch, i := p.mismatch(m), 0; i < mostSteps; i++ {
		next := p.step(m)
		after := p.mismatch(next)
		if after > (1-enough)*mismatch {
			break
		}
		m, mismatch = next, after
	}
	return m
}

// step fits b as a constant, a gain on a, and a's changes with a small shift and turn.
func (p pair) step(m motion) motion {
	const terms = 6
	places, got, wanted := p.compare(m)
	if len(places) < terms {
		return m
	}
	design := mat.NewDense(len(places), terms, nil)
	radius := max(p.inner, 1)
	for i, q := range places {
		g := p.a.gradientAt(q)
		design.SetRow(i, []float64{-g.X, -g.Y, -g.Z, (g.X*q.Y - g.Y*q.X) / radius, got[i], 1})
	}
	var normal mat.Dense
	var gradient, solution mat.VecDense
	normal.Mul(design.T(), design)
	gradient.MulVec(design.T(), mat.NewVecDense(len(wanted), wanted))
	// Damping keeps at zero the motions that the part does not show.
	damping := 1e-3 * (normal.At(0, 0) + normal.At(1, 1))
	for i := range 4 {
		normal.Set(i, i, normal.At(i, i)+damping)
	}
	if err := solution.SolveVec(&normal, &gradient); err != nil || !(solution.AtVec(4) > 0) {
		return m
	}
	solution.ScaleVec(1/solution.AtVec(4), &solution)
	shift := turning(m.turn)(r3.Vec{X: solution.AtVec(0), Y: solution.AtVec(1), Z: solution.AtVec(2)})
	return motion{r3.Add(m.shift, shift), m.turn + solution.AtVec(3)/radius/radiansPerDegree}
}
