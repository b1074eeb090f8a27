package examine

import (
	"fmt"

	"fewview/ct"
)

// A usualView is what most of a scan's views have in common. A lost view differs from it.
type usualView struct {
	brightest, unusable, contrast float64
	// pattern is the mean view, less its own mean. It is nil unless nearly every view shows it.
	pattern []float64
}

func usualViewOf(sample []thumbnail) usualView {
	const steady, faintest = 0.7, 0.01 // a small or faint part may leave some views empty, which is no fault
	u := usualView{brightest: median(collect(sample, thumbnail.brightest)), unusable: median(collect(sample, thumbnail.unusable))}
	u.contrast = median(collect(sample, thumbnail.contrast))
	u.pattern = make([]float64, len(sample[0]))
	for i := range u.pattern {
		// A dead pixel is in every view too, but is no sign of the part.
		if typical := median(cell(sample, i)) - u.brightest; typical > 0 && typical < opaque/2 {
			u.pattern[i] = typical
		}
	}
	level := mean(u.pattern)
	for i := range u.pattern {
		u.pattern[i] -= level
	}
	if !(quantile(collect(sample, u.strength), 0.2) > steady) || level < faintest {
		u.pattern = nil
	}
	return u
}

// unusable is the share of the cells that measured nothing.
func (t thumbnail) unusable() float64 {
	count := 0
	for _, p := range t {
		if p >= opaque-1 {
			count++
		}
	}
	return float64(count) / float64(len(t))
}

// contrast is the variance that neighbouring cells share, to which noise and single bad cells add nothing.
func (t thumbnail) contrast() float64 {
	level, sum := median(subsample(t, 256)), 0.0
	for i := 1; i < len(t); i++ {
		if max(t[i-1], t[i]) < opaque-1 {
			sum += (float64(t[i-1]) - level) * (float64(t[i]) - level)
		}
	}
	return sum / float64(len(t))
}

// strength is how much of the usual pattern a view shows: about 1, or 0 for none.
func (u usualView) strength(t thumbnail) float64 {
	var product, energy float64
	for i, usual := range u.pattern {
		if t[i] < opaque-1 {
			product += usual * (float64(t[i]) - u.brightest)
			energy += usual * usual
		}
	}
	return product / energy
}

// lost reports whether a view is dark, blank, or in large part missing.
func (u usualView) lost(t thumbnail) bool {
	const dark, darkBehindPart, noAir = 2.3, 4, 0.5 // a tenth of the usual beam; with no air in sight, the part itself may dim a whole view
	const blankStrength, blankContrast = 0.1, 0.2   // of the usual view's; a part that has only moved keeps its contrast
	const missing = 0.3                             // of the cells; more than dense material blacks out in one view
	dimming := dark
	if u.brightest > noAir {
		dimming = darkBehindPart
	}
	blank := u.pattern != nil && u.strength(t) < blankStrength && t.contrast() < blankContrast*u.contrast
	return t.brightest() > u.brightest+dimming || t.unusable() > u.unusable+missing || blank
}

// lostFinding takes views counted from 1.
func lostFinding(views []int) ct.Finding {
	return ct.Finding{
		Fault: ct.FaultLostViews, Outcome: ct.Mended, Count: len(views), Views: views,
		Message: fmt.Sprintf("left out %s (counted from 1), in which the image is dark, blank or largely missing", listed("view", views)),
	}
}
