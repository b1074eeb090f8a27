package load

import (
	"math"

	"fewview/ct"
)

// Ray describes a ray of the source's plane. Both numbers grow with the column.
// The ray of angle γ in the view at b lies on the ray of angle −γ at b + 180° − 2γ.
type Ray struct {
	Angle    float64 // from the central ray, in degrees
	Distance float64 // from the axis, in mm
}

// RayTo gives the ray that reaches a column of a detector with no roll.
func RayTo(g ct.Geometry, column float64) Ray {
	point, direction := FrontView(g).Ray(g.Detector.Position(column, g.Detector.CentralRow()))
	return Ray{math.Atan2(direction.X, direction.Y) * 180 / math.Pi, point.X * direction.Y}
}

// OuterRays gives the rays to the detector's left and right edges.
func OuterRays(g ct.Geometry) (left, right Ray) {
	return RayTo(g, -0.5), RayTo(g, float64(g.Detector.Columns)-0.5)
}

// FrontView is the view at angle zero, whose central ray runs along y.
func FrontView(g ct.Geometry) ct.View {
	g.Angles = []float64{0}
	return g.View(0)
}

// CentralRow is the index of the row at, or just above, the source's plane. It is always on the detector.
func CentralRow(d ct.Detector) int { return min(max(int(d.CentralRow()), 0), d.Rows-1) }
