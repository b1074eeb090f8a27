package open

import (
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
)

// simulate returns the scan that a configuration's simulate section describes, and its part.
func simulate(c config.Config) (*ct.Scan, phantom.Phantom, error) {
	const fieldOfView = 20.0 // mm
	sim := c.Simulate
	g := ct.Geometry{Beam: ct.Beam(sim.Beam), Angles: make([]float64, sim.Views)}
	rows := max(sim.Columns*3/4, 1)
	halfAngle := 0.0
	if g.Beam != ct.Parallel {
		halfAngle = sim.HalfAngleDeg * math.Pi / 180
		g.SourceToAxis = fieldOfView / 2 / math.Tan(halfAngle)
		g.SourceToDetector = g.SourceToAxis * sim.Magnification
	}
	pitch := fieldOfView * g.Magnification() / float64(sim.Columns)
	g.Detector = ct.Detector{
		Columns: sim.Columns, Rows: sim.Rows.Or(rows), ColumnPitch: pitch, RowPitch: pitch,
		AxisOffset: sim.AxisOffsetPx, Roll: sim.RollDeg,
	}
	for view := range g.Angles {
		g.Angles[view] = -360 * float64(view) / float64(sim.Views) // the way that a Nikon stage turns
	}
	if err := g.Validate(); err != nil {
		return nil, nil, ct.InputErrorf("simulate: %w", err)
	}
	// The part stays on a panel of the usual shape, also on the source's side.
	radius := 0.92 * fieldOfView / 2 / (1 + math.Tan(halfAngle))
	part, err := phantom.Named(string(sim.Phantom), radius, c.Seed)
	if err != nil {
		return nil, nil, err
	}
	return part.Scan(string(sim.Phantom), g, sim.Photons, c.Seed), part, nil
}
