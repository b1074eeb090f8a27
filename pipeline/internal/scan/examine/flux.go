package examine

import (
	"fmt"
	"math"
	"slices"

	"fewview/ct"
)

// fluxTolerance is the standard deviation of the beam over the views that is left alone.
const fluxTolerance = 0.003

// A fluxMeter measures how the beam's strength changes from view to view.
type fluxMeter struct {
	air *air
	// unsteady says that the beam changes in most views, so that every view is corrected.
	unsteady bool
	// whole says that the whole part stays in view, so it is not what dims the air.
	whole bool
	// shadow is the mean line integral of the usual view.
	shadow float64
}

func newFluxMeter(a *air, sample []thumbnail) *fluxMeter {
	f := &fluxMeter{air: a, whole: a.keepsMass(sample)}
	var fluxes, shadows []float64
	for _, t := range sample {
		if flux, seen := a.flux(t); seen {
			fluxes = append(fluxes, flux)
			shadows = append(shadows, mean(t)-flux)
		}
	}
	f.shadow = median(shadows)
	f.unsteady = robustSigma(fluxes) > max(fluxTolerance, likelySigmas*f.standardError()) && f.whole
	return f
}

// standardError allows for the part covering half of the cells.
func (f *fluxMeter) standardError() float64 {
	return f.air.noise / math.Sqrt(float64(len(f.air.cells))/2)
}

// change is the line integral that the beam added to a view, or zero where none is beyond doubt.
func (f *fluxMeter) change(t thumbnail) float64 {
	const leastChange, largeDrop = 0.01, 0.2 // a lone view is left alone below the first; above the second, even a wide part is unlikely to be the cause
	const plateShare = 0.5                   // of the usual shadow; a view that lacks more has its air dimmed by the part
	flux, seen := f.air.flux(t)
	if !seen {
		return 0
	}
	// A plate that covers the panel dims the air too. But the part's whole shadow is
	// much the same in every view, so a true change of the beam shows in that as well.
	excess := mean(t) - f.shadow
	if f.unsteady && excess-flux > -plateShare*(f.shadow-f.air.level)-leastChange {
		return flux
	}
	if math.Abs(flux) > max(leastChange, certainSigmas*f.standardError()) && (flux < 0 || (f.whole || flux > largeDrop) && math.Abs(excess-flux) < flux/2) {
		return flux
	}
	return 0
}

// fluxFinding takes the views that changed, counted from 1, and their changes.
func fluxFinding(views []int, changes []float64, mended bool) ct.Finding {
	f := ct.Finding{Fault: ct.FaultFlux, Outcome: ct.Mended, Count: len(views)}
	where := fmt.Sprintf("over %d views", len(views))
	if len(views) <= 8 {
		f.Views = views
		where = "in " + listed("view", views)
	}
	f.Message = fmt.Sprintf("the beam is from %.1f%% to %.1f%% of its usual strength %s",
		100*math.Exp(-slices.Max(changes)), 100*math.Exp(-slices.Min(changes)), where)
	if mended {
		f.Message += ", so each of those views was scaled by the brightness of the air in it (scan.air)"
	} else {
		f.Outcome = ct.Warned
		f.Message += "; set scan.air: auto to scale each view by the brightness of the air in it"
	}
	return f
}
