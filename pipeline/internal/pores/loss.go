package pores

import (
	"fewview/ct"
	"fewview/pipeline/solver"
)

// LossSizes is the range of sizes where λ matters. Smaller pores are missed at any λ, and larger ones are nearly always found.
var LossSizes = Sizes{1.2, 4}

// Loss favours finding small pores. It is the squared error against a truth, times
// a smooth count of the pores that are missed or false. So it gives up 1% of
// squared error for 1% fewer of those, and needs no weight.
//
// The truth, and the solver's data, must have the pores in them. The mask is as in [solver.MaskedTruth].
func Loss(truth, mask *ct.Volume, pores []Pore) solver.Loss {
	return loss{solver.MaskedTruth(solver.FromVolume(truth), solver.FromVolume(mask)), truth, NewMaterial(truth, mask), pores}
}

type loss struct {
	squaredError solver.Loss
	truth        *ct.Volume
	material     *Material
	pores        []Pore
}

func (l loss) Evaluate(u solver.Array) (float64, solver.Array, error) {
	squared, gradient, err := l.squaredError.Evaluate(u)
	if err != nil {
		return 0, solver.Array{}, err
	}
	// The count starts at 1, so that the error still matters when nothing is missed.
	count, slopes := 1.0, map[int]float64{}
	for _, p := range l.pores {
		i := p.nearest(l.truth.Grid)
		missed, slope := ramp(float64(u.Data[i]), 0, 2*threshold*p.Density)
		count += missed
		slopes[i] += slope
	}
	for i, level := range l.material.level {
		if solid := (1 - evenness) * level; u.Data[i] < solid && l.material.clearlySolid(l.truth, i) {
			falsely, slope := ramp(float64(u.Data[i]), float64(solid), float64(2*threshold*level-solid))
			count += falsely
			slopes[i] += slope
		}
	}
	per := 1 / float64(1+len(l.pores))
	for i := range gradient.Data {
		gradient.Data[i] *= float32(count * per)
	}
	for i, slope := range slopes {
		gradient.Data[i] += float32(squared * slope * per)
	}
	return squared * count * per, gradient, nil
}

// ramp rises smoothly from 0 to 1 as x goes from one value to another.
func ramp(x, from, to float64) (value, slope float64) {
	t := min(max((x-from)/(to-from), 0), 1)
	return t * t * (3 - 2*t), 6 * t * (1 - t) / (to - from)
}
