package fdk

import (
	"math"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// extend continues a cut-off row past both ends of the panel, as the shadow of
// a round part about the axis that has the same peak and the same end value.
// A cut would otherwise filter to a bright rim.
func extend(line []float64, rays []load.Ray, panel ct.Span) {
	peak, area := 0.0, 0.0
	for i := panel.Start + 1; i < panel.End; i++ {
		peak = max(peak, line[i])
		area += line[i] * (rays[i].Distance - rays[i-1].Distance)
	}
	side := func(end, last, step int) {
		value := line[end]
		from := math.Abs(rays[end].Distance)
		if value <= 0 || area <= 0 {
			return
		}
		ratio := min(value/peak, 0.999)
		// A small object at the edge is extended by no more than its visible width.
		radius := min(from/math.Sqrt(1-ratio*ratio), from+area/peak, math.Abs(rays[last].Distance))
		for i := end + step; i != last+step && math.Abs(rays[i].Distance) < radius; i += step {
			line[i] = value * math.Sqrt((radius*radius-rays[i].Distance*rays[i].Distance)/(radius*radius-from*from))
		}
	}
	side(panel.Start, 0, -1)
	side(panel.End-1, len(line)-1, 1)
}
