package examine

import (
	"fmt"
	"slices"

	"fewview/ct"
)

// This file judges readings at the two ends of the detector's range.

// A ray is starved if it is below both this count and this transmission. It is then mostly noise.
const starvedPhotons, faintestBeam = 10, 0.02

// clipRounding is more than readings that were clipped to one level differ by.
const clipRounding = 1e-4

// starvedShare is the share of the good pixels' readings that are starved.
func starvedShare(h *pixelHistory, pixels pixelMap) float64 {
	count := 0
	for y := range pixels.height() {
		inRow := 0
		for x := 1; x < pixels.width; x++ {
			if pixel := y*pixels.width + x; pixels.states[pixel] == good && pixels.states[pixel-1] == good {
				inRow += int(h.dim[pixel])
			}
		}
		// A row that was lost in one view is dark from side to side, once.
		if inRow%(pixels.width-1) != 0 {
			count += inRow
		}
	}
	return float64(count) / float64(h.views*len(h.dim))
}

// raiseZeros sets to floor each stretch of a row that counted no photon behind the
// part. Interpolating from the stretch's ends would hide the densest material.
func raiseZeros(row []float32, floor float32) {
	for start := 0; start < len(row); start++ {
		end := start
		for end < len(row) && row[end] <= 0 {
			end++
		}
		if end == start || end-start == len(row) {
			start = end
			continue
		}
		beside := min(row[max(start-1, 0)], row[min(end, len(row)-1)])
		if end-start > 1 || beside < 10*starvedPhotons*floor {
			for i := start; i < end; i++ {
				row[i] = floor
			}
		}
		start = end
	}
}

func starvedFinding(share float64, weighted bool) ct.Finding {
	f := ct.Finding{Fault: ct.FaultStarvedRays, Outcome: ct.Mended}
	f.Message = fmt.Sprintf("%.2g%% of the rays hold fewer than %d photons", 100*share, starvedPhotons)
	if weighted {
		f.Message += ", so each ray is weighted by its photons (data_term); the densest material may read too low"
	} else {
		f.Outcome = ct.Warned
		f.Message += ", which causes streaks from the densest material; scan at a higher voltage, " +
			"or try to reconstruct with data_term: weighted, in which that material may read much too low. It needs its own λ, so leave out --lambda and --model"
	}
	return f
}

// saturatedLevel gives the line integral at which air is clipped, if it is.
func (c *pixelClassifier) saturatedLevel() (level float64, saturated bool) {
	const leastShare, narrowest = 0.02, 64 // less constant air, or a shadow of fewer columns, proves nothing
	var levels []float32
	places, live, still := 0, 0, 0
	c.places(func(x, y int) {
		places++
		switch pixel := y*c.width + x; {
		case c.states[pixel] != good:
		case !c.constant(pixel):
			live++
		case c.likeAir(pixel):
			levels = append(levels, c.mean.values[pixel])
		default:
			still++
		}
	})
	if !c.noise.present || !c.constantAir || 4*still > live || float64(len(levels)) < leastShare*float64(places) {
		return 0, false
	}
	// The detail of a narrow shadow passes for noise, and without noise air is constant too.
	for _, profile := range c.profiles {
		airLimit := slices.Min(profile)
		if len(slices.DeleteFunc(slices.Clone(profile), func(p float32) bool { return p < airLimit+clipRounding })) < narrowest {
			return 0, false
		}
	}
	return median(levels), true
}

// checkFloor warns of line integrals that pile up at their largest value.
func (e *Examination) checkFloor(sample *ct.Projections) {
	const leastShare, fewest, nearby = 0.002, 20, 0.1 // a smaller pile may be chance, or one dead pixel
	most := slices.Max(sample.Data)
	at, near := 0, 0
	for _, p := range sample.Data {
		if p == most {
			at++
		} else if p > most-nearby {
			near++
		}
	}
	share := float64(at) / float64(len(sample.Data))
	// Integer counts repeat too, but without clipping the lowest count is the rarest.
	if share > leastShare && at >= fewest && near > 0 && 4*at > near {
		e.warn(ct.FaultClipping, "%.2g%% of the line integrals are clipped at %.3g, so the densest material reads too low; export the images again without a lower limit",
			100*share, most)
	}
}
