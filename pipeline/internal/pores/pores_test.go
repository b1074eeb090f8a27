package pores

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
	"fewview/pipeline/solver"
)

func TestViewsLoseThePoresLineIntegrals(t *testing.T) {
	for _, beam := range []ct.Beam{ct.Cone, ct.Fan, ct.Parallel} {
		for _, upright := range []bool{false, true} {
			g := ct.Geometry{
				Beam: beam, SourceToAxis: 14, SourceToDetector: 28, Angles: []float64{0, 73, 200},
				Detector: ct.Detector{Columns: 150, Rows: 60, ColumnPitch: 0.2, RowPitch: 0.25, AxisOffset: 3.3, RowOffset: -4},
			}
			pore := Pore{Centre: r3.Vec{X: 4, Y: -2, Z: 0.7}, Diameter: 1.3, Density: 0.4, Upright: upright}
			solid := phantom.Ball(pore.Centre, pore.Diameter/2, pore.Density)
			if upright {
				solid.Shape, solid.HalfSize.Z = phantom.Cylinder, 100
			}
			got, worst, deepest := FromViews(ct.NewProjections(g), []Pore{pore}), 0.0, 0.0
			for i, value := range got.Data {
				const side = 8
				view, row, column, want := g.View(i/(60*150)), float64(i/150%60), float64(i%150), 0.0
				line := func(right, down float64) float64 {
					return phantom.Phantom{solid}.LineIntegral(view.Ray(g.Detector.Position(column+right, row+down)))
				}
				if value == 0 && line(0, 0) == 0 {
					continue
				}
				for k := range side * side {
					want -= line((float64(k%side)+0.5)/side-0.5, (float64(k/side)+0.5)/side-0.5) / (side * side)
				}
				worst, deepest = max(worst, math.Abs(float64(value)-want)), max(deepest, -want)
			}
			if deepest < 0.45 || worst > 0.02*deepest {
				t.Errorf("%s, upright %t: the views are off by %.3g, in a shadow %.3g deep", beam, upright, worst, deepest)
			}
		}
	}
}

// tube is a slab of a tube of attenuation 2, with radii of 12 and 28 mm.
func tube(slices int) *ct.Volume {
	wall := func(radius, density float64) phantom.Solid {
		return phantom.Solid{Shape: phantom.Cylinder, HalfSize: r3.Vec{X: radius, Y: radius, Z: 100}, Density: density}
	}
	return phantom.Phantom{wall(28, 2), wall(12, -2)}.Volume(ct.NewGrid(64, slices, 1))
}

func TestPoresLieApartInSolidMaterial(t *testing.T) {
	for _, thickness := range []int{1, 12} {
		reference, random := tube(thickness), rand.New(rand.NewPCG(1, 1))
		for i := range reference.Data {
			reference.Data[i] += float32(0.3 * random.NormFloat64())
		}
		trials := NewMaterial(reference, nil).Trials(100, TestSizes, 100, 1)
		if count := len(slices.Concat(trials...)); count != 100 {
			t.Errorf("%d slices: %d pores were placed, of 100", thickness, count)
		}
		for _, trial := range trials {
			for i, p := range trial {
				radius, r := math.Hypot(p.Centre.X, p.Centre.Y), p.Diameter/2
				if radius-r < 12.5 || radius+r > 27.5 || thickness > 1 && math.Abs(p.Centre.Z)+r > 6 || math.Abs(p.Density-2) > 0.35 {
					t.Errorf("%d slices: %+v is not in the wall", thickness, p)
				}
				if slices.ContainsFunc(trial[:i], func(q Pore) bool { return r3.Norm(r3.Sub(p.Centre, q.Centre)) < r+q.Diameter/2+4 }) {
					t.Errorf("%d slices: %+v has a close neighbour", thickness, p)
				}
			}
		}
	}
	if trials := NewMaterial(ct.NewVolume(ct.NewGrid(16, 8, 1)), nil).Trials(100, TestSizes, 100, 1); trials != nil {
		t.Errorf("there are pores in the air: %v", trials)
	}
}

func TestFoundAndFalsePores(t *testing.T) {
	reference := tube(12)
	large, small := Pore{Centre: r3.Vec{X: 20.2, Z: 1}, Diameter: 4, Density: 2}, Pore{Centre: r3.Vec{Y: -20}, Diameter: 1, Density: 2}
	another := Pore{Centre: r3.Vec{X: -14, Y: 14}, Diameter: 3, Density: 2}
	porous, lost := FromVolume(reference, []Pore{large, small, another}), 0.0
	for i, value := range porous.Data {
		lost += float64(reference.Data[i] - value)
	}
	if want := 2 * math.Pi / 6 * (64 + 1 + 27); math.Abs(lost/want-1) > 0.02 {
		t.Errorf("the pores took %.4g from the volume, want %.4g", lost, want)
	}
	if !large.Found(porous) || small.Found(porous) || large.Found(reference) {
		t.Errorf("found the large pore: %t, the small one: %t, one that is not there: %t", large.Found(porous), small.Found(porous), large.Found(reference))
	}
	if got := NewMaterial(reference, nil).FalsePores(porous, reference); got != 2 {
		t.Errorf("%d false pores against a solid reference, want 2", got)
	}
	if got := NewMaterial(porous, nil).FalsePores(porous, porous); got != 0 {
		t.Errorf("%d false pores in the reference itself", got)
	}
}

func TestSmallestIsTheNinetyPerCentPoint(t *testing.T) {
	outcomes := func(count int, chance func(diameter float64) float64) (all []Outcome) {
		random := rand.New(rand.NewPCG(2, 2))
		for range count {
			d := math.Pow(10, random.Float64())
			all = append(all, Outcome{d, random.Float64() < chance(d)})
		}
		return all
	}
	above := func(size float64) func(float64) float64 {
		return func(d float64) float64 { return max(math.Copysign(1, d-size), 0) }
	}
	for name, c := range map[string]struct {
		outcomes []Outcome
		want     float64
	}{
		"gradual":    {outcomes(3000, func(d float64) float64 { return 1 / (1 + math.Pow(3/d, 6)) }), 3 * math.Pow(9, 1.0/6)},
		"sharp":      {outcomes(300, above(2.5)), 2.5},
		"all found":  {outcomes(300, above(0)), 1},
		"none found": {outcomes(300, above(11)), 0},
		"by chance":  {outcomes(300, func(float64) float64 { return 0.5 }), 0},
		"too few":    {outcomes(10, above(2.5)), 0},
	} {
		if got, ok := Smallest(c.outcomes); ok != (c.want > 0) || ok && math.Abs(got/c.want-1) > 0.05 {
			t.Errorf("%s: got %.3g, %t; want %.3g", name, got, ok, c.want)
		}
	}
}

func TestLossCountsMissesAndHasTheRightGradient(t *testing.T) {
	solid := tube(8)
	placed := NewMaterial(solid, nil).Trials(10, Sizes{3, 4}, 1, 1)[0]
	truth, random := FromVolume(solid, placed), rand.New(rand.NewPCG(3, 3))
	mask := &ct.Volume{Grid: solid.Grid, Data: slices.Repeat([]float32{1}, solid.Grid.Len())}
	evaluate := func(l solver.Loss, u []float32) (float64, []float32) {
		value, gradient, err := l.Evaluate(solver.FromVolume(&ct.Volume{Grid: solid.Grid, Data: u}))
		check.OK(t, err)
		return value, gradient.Data
	}
	l := Loss(truth, mask, placed)
	squared, _ := evaluate(solver.Truth(solver.FromVolume(truth)), solid.Data)
	if got, _ := evaluate(l, solid.Data); math.Abs(got/squared-1) > 0.02 {
		t.Errorf("with every pore missed the loss is %g, want the squared error %g", got, squared)
	}

	u := slices.Clone(truth.Data)
	for i := range u {
		u[i] = 0.6*u[i] + 0.4*solid.Data[i] + float32(0.25*random.NormFloat64())
	}
	_, gradient := evaluate(l, u)
	for _, i := range []int{placed[0].nearest(solid.Grid), slices.Index(gradient, slices.Min(gradient)), 0} {
		const h = 0.01
		u[i] += h
		after, _ := evaluate(l, u)
		u[i] -= 2 * h
		before, _ := evaluate(l, u)
		u[i] += h
		if want := (after - before) / (2 * h); math.Abs(float64(gradient[i])/want-1) > 0.01 {
			t.Errorf("the slope by voxel %d is %g, and central differences give %g", i, gradient[i], want)
		}
	}
}
