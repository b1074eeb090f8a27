package examine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"fewview/pipeline/internal/scan/load"
)

// air is the open beam, as the cells of thumbnails show it.
type air struct {
	cells    []int     // those that see air in many views
	baseline []float64 // the line integral of air in each
	noise    float64   // of a cell
	// level is the line integral of air in the usual view, which should be zero.
	level float64
	// wrong says that level is clearly not zero. uneven says that only the
	// brightest part of the beam differs from the stated white level.
	wrong, uneven bool
}

const (
	airTolerance = load.AirTolerance // air nearer to zero is not worth mending
	noiseFloor   = 0.002             // what air varies by in a scan without noise
	fewestCells  = 4                 // fewer may agree by chance
)

// findAir returns nil unless the sample clearly shows air. Air is the brightest
// region, reaches a side of the panel, and is flat there. From view to view, all
// of it changes by the same amount.
func findAir(sample []thumbnail, angles []float64, l cellGrid, n noise) *air {
	const noiseExcess = 3 // times the photon noise; a cell that varies more sees the part
	const statedOneIn = 4 // so many cells at the stated level show that the beam is only uneven
	beams := collect(sample, thumbnail.brightest)
	beam := median(beams)
	clearest, noises := make([]float64, len(sample[0])), make([]float64, len(sample[0]))
	for i := range clearest {
		values := cell(sample, i)
		for view := range values {
			values[view] -= beams[view]
		}
		clearest[i] = quantile(values, 0.25)
		noises[i] = quantile(values, 0.4) - quantile(values, 0.1) // a standard deviation, if air is seen that often
	}
	lowest := quantile(clearest, 0.05)
	rough := roughness(clearest, l.across)
	reach := airTolerance + clearSigmas*rough
	a := &air{}
	for i, p := range clearest {
		if math.Abs(p-lowest) <= reach {
			a.cells = append(a.cells, i)
			a.baseline = append(a.baseline, p+beam)
		}
	}
	if len(a.cells) < fewestCells {
		return nil
	}
	a.noise = median(collect(a.cells, func(i int) float64 { return noises[i] }))
	a.noise = min(a.noise, noiseExcess*n.deviation*math.Exp(beam/2)/math.Sqrt(float64(l.cellWidth*l.cellHeight)))
	if !a.refine(sample) {
		return nil
	}
	a.level = median(a.baseline)
	asStated := 0
	for i, p := range clearest {
		if math.Abs(p+beam) < airTolerance && p+beam > a.level+airTolerance/2 && noises[i] < 2*a.noise+noiseFloor {
			asStated++
		}
	}
	a.uneven = a.level < -airTolerance/2 && asStated*statedOneIn > len(a.cells)
	a.wrong = quantile(a.baseline, 0.25) > airTolerance || quantile(a.baseline, 0.75) < -airTolerance && !a.uneven
	if !a.outsideThePart(sample, rough, l) || a.turnsWithThePart(sample, angles) {
		return nil
	}
	return a
}

// outsideThePart tells air from a part that covers the whole panel. Such a part is
// also brightest at the sides, but it is not flat there, and the sum of its line
// integrals above that level changes from view to view.
func (a *air) outsideThePart(sample []thumbnail, rough float64, l cellGrid) bool {
	const faint, faintRise = 0.05, 0.15                      // of the contrast; a part so faint could hardly be told from scatter, so air may slope more
	const flatRise, mostRise, mostRiseShare = 0.1, 0.25, 0.3 // a part that covers the sides rises by more of its level, or by more outright
	const highest = 3                                        // contrasts; a higher level is more likely a thick plate
	rise, uncertainty, atSide := a.riseFromSides(rough, l)
	contrast := median(collect(sample, func(t thumbnail) float64 { return quantile(subsample(t, 256), 0.98) - t.brightest() }))
	switch {
	case !atSide:
		return false
	case a.level < -airTolerance: // no material has a negative line integral
		return true
	case a.level < faint*contrast:
		return rise-uncertainty < faintRise*contrast
	}
	level := max(a.level, airTolerance)
	flat := rise-uncertainty < flatRise*level && max(rise, 0)+uncertainty < max(min(level, mostRise), mostRiseShare*level)
	return flat && a.keepsMass(sample) && level < highest*contrast
}

// turnsWithThePart reports whether the supposed air changes in the same way in
// opposite views. A wide plate does that, and an unsteady source does not.
func (a *air) turnsWithThePart(sample []thumbnail, angles []float64) bool {
	const fewestPairs, widestMiss, alike = 6, 15, 0.7 // fewer pairs, or ones more degrees from opposite, correlate by chance
	fluxes := collect(sample, func(t thumbnail) float64 {
		flux, _ := a.flux(t)
		return flux
	})
	var own, opposite []float64
	for i, angle := range angles {
		distances := collect(angles, func(other float64) float64 { return math.Abs(math.Remainder(other-angle-180, 360)) })
		if j := floats.MinIdx(distances); distances[j] < min(360/float64(len(angles)), widestMiss) {
			own = append(own, fluxes[i])
			opposite = append(opposite, fluxes[j])
		}
	}
	return 2*len(own) > max(len(angles), 2*fewestPairs) && robustSigma(own) > fluxTolerance && stat.Correlation(own, opposite, nil) > alike
}

// keepsMass reports whether the shadow above the air sums to much the same in every view, as that of a whole part does.
func (a *air) keepsMass(sample []thumbnail) bool {
	const spread = 0.4 // of the shadow, which magnification and hardening change a little
	shadows := collect(sample, func(t thumbnail) float64 {
		flux, _ := a.flux(t)
		return mean(t) - flux - a.level
	})
	return quantile(shadows, 0.9)-quantile(shadows, 0.1) < spread*median(shadows)
}

// roughness is the standard deviation from cell to cell that the pixels' gains and noise cause.
func roughness(cells []float64, across int) float64 {
	const nearAir, roughest = 0.15, 0.025 // beyond either, the steps are the part's own detail
	var steps []float64
	airLimit := quantile(cells, 0.05) + nearAir
	for row := range slices.Chunk(cells, across) {
		for i := 2; i < len(row)-2; i++ {
			if slices.Max(row[i-2:i+3]) < airLimit {
				steps = append(steps, math.Abs(fourthDiff(row, i))/fourthPerDeviation)
			}
		}
	}
	return min(quantile(steps, 0.25)/quartilePerDeviation, roughest)
}

// refine centres the baseline on the readings that are air. It reports whether most views show air.
func (a *air) refine(sample []thumbnail) bool {
	const mostGrowth = 1.5 // of the noise in a round, lest the window widen into the part
	for range 2 {
		residuals := make([][]float64, len(a.cells))
		var fluxes, all []float64
		for _, t := range sample {
			flux, seen := a.flux(t)
			if !seen {
				continue
			}
			fluxes = append(fluxes, flux)
			for j, i := range a.cells {
				if r := float64(t[i]) - a.baseline[j] - flux; math.Abs(r) < a.window() {
					residuals[j] = append(residuals[j], r)
					all = append(all, r)
				}
			}
		}
		if 2*len(fluxes) < len(sample) {
			return false
		}
		usual := median(fluxes)
		for j := range a.baseline {
			a.baseline[j] += mean(residuals[j]) + usual
		}
		a.noise = min(robustSigma(subsample(all, 4096)), mostGrowth*a.noise)
	}
	return true
}

// airDeviations keeps all but about one in 2,000 readings of air.
const airDeviations = 3.5

// window is how far a cell that sees air may read from the others.
func (a *air) window() float64 { return airDeviations*a.noise + noiseFloor }

// flux is the line integral that a change of the beam adds to a view. The part
// may cover some of the cells, so it is the level on which the clearest agree.
func (a *air) flux(t thumbnail) (flux float64, seen bool) {
	changes := make([]float64, len(a.cells))
	for j, i := range a.cells {
		changes[j] = float64(t[i]) - a.baseline[j]
	}
	flux = quantile(subsample(changes, 128), 0.2)
	agreeing := 0
	for range 3 {
		sum := 0.0
		agreeing = 0
		for _, change := range changes {
			if math.Abs(change-flux) < a.window() {
				sum += change
				agreeing++
			}
		}
		flux = sum / float64(max(agreeing, 1))
	}
	return flux, agreeing >= fewestCells && 3*agreeing >= len(changes)
}

// riseFromSides is what the line integral would gain over half the panel if the
// slope of the air at the sides went on, and how much of that may be roughness.
func (a *air) riseFromSides(rough float64, l cellGrid) (rise, uncertainty float64, atSide bool) {
	isAir := func(cell int) bool {
		_, found := slices.BinarySearch(a.cells, cell)
		return found
	}
	var moment, inertia float64
	for j := range l.down {
		for _, side := range []struct{ first, step int }{{j * l.across, 1}, {(j+1)*l.across - 1, -1}} {
			// The outermost cell may be a bad one, and the innermost may touch the part.
			var cells []int
			for k := 0; k < l.across/2 && (k == 0 || isAir(side.first+k*side.step) || isAir(side.first+(k+1)*side.step)); k++ {
				if isAir(side.first + k*side.step) {
					cells = append(cells, k)
				}
			}
			if len(cells) > 3 {
				cells = cells[:len(cells)*3/4]
			}
			middle := mean(collect(cells, func(k int) float64 { return float64(k) }))
			for _, k := range cells {
				index, _ := slices.BinarySearch(a.cells, side.first+k*side.step)
				moment += (float64(k) - middle) * a.baseline[index]
				inertia += (float64(k) - middle) * (float64(k) - middle)
			}
		}
	}
	half := float64(l.across) / 2
	return half * moment / inertia, half * likelySigmas * rough / math.Sqrt(inertia), inertia > 0
}
