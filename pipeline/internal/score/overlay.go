package score

import (
	"fmt"
	"math"

	"fewview/ct"
	"fewview/pipeline/internal/scan/align"
)

// OverlayWarning is empty if a truth lies on the few-view FDK of the same slab.
func OverlayWarning(origin string, truth, few *ct.Volume) string {
	const consequence = "; a truth that does not overlay the scan makes the learned λ too large. Check the alignment (--align) and that the part did not move"
	shift, turn, correlation := align.Overlay(truth, few)
	moved := math.Hypot(math.Hypot(shift[0], shift[1]), shift[2])
	atRim := math.Abs(turn) * math.Pi / 180 * float64(truth.Grid.NX) / 2
	var product, energy float64
	for i, value := range truth.Data {
		product += float64(value) * float64(few.Data[i])
		energy += float64(value) * float64(value)
	}
	switch ratio := product / energy; {
	case correlation < 0.7:
		return fmt.Sprintf("the truth (%s) and the scan show different things (correlation %.2f)%s", origin, correlation, consequence)
	case moved > 0.5 || atRim > 1:
		return fmt.Sprintf("the truth (%s) is shifted by %.1f voxels and turned by %.2f° against the scan%s", origin, moved, turn, consequence)
	case ratio < 0.8 || ratio > 1.25:
		return fmt.Sprintf("the scan's attenuation is %.3g times the truth (%s); check that the truth is in 1/mm", ratio, origin)
	default:
		return ""
	}
}
