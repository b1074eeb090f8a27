package scan

import (
	"fmt"
	"math"
	"strings"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// narrowArc reports the directions that the views leave out. An edge shows only in
// a view whose rays run along it, so the solver can only guess the edges in those directions.
func narrowArc(angles []float64) (_ ct.Finding, narrow bool) {
	// Few views always leave wedges, and total variation bridges a narrow one.
	const bridged, alwaysLost = 20, 100
	widest := min(max(2*360/float64(len(angles)), bridged), alwaysLost)
	covered := 180.0
	var lost []string
	for _, wedge := range load.Wedges(angles) {
		if wedge.Width > widest {
			covered -= wedge.Width
			alongRays := math.Mod(math.Round(wedge.Start+wedge.Width/2+90), 180)
			lost = append(lost, fmt.Sprintf("within %.0f° of the direction %.0f°", wedge.Width/2, alongRays))
		}
	}
	return ct.Finding{Fault: ct.FaultNarrowArc, Outcome: ct.Warned, Message: fmt.Sprintf(
		"the views cover an arc of only %.0f°, where 180° is needed, so the edges that no ray runs along are lost or misplaced, however sharp they look: "+
			"in each slice, those that run %s, counted anticlockwise from the x axis. Check that the angles are in degrees, or scan over at least half a turn",
		covered, strings.Join(lost, " or "))}, lost != nil
}
