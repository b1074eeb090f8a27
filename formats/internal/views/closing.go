package views

import (
	"math"

	"fewview/ct"
)

// DropClosing drops a last view that repeats the direction of the first, with a
// note. Kept, it would weigh that direction twice and upset even spacing.
func DropClosing(scan *ct.Scan) {
	angles := scan.Geometry.Angles
	n := len(angles)
	if n < 3 {
		return
	}
	// A stage stops a little off, but by much less than a step.
	tolerance := min(0.1, 90/float64(n))
	repeats := func(view int) bool { return math.Abs(math.Remainder(angles[view]-angles[0], 360)) <= tolerance }
	if repeats(n-1) && !repeats(n-2) {
		scan.Geometry.Angles = angles[:n-1]
		NoteClosing(scan)
	}
}

// NoteClosing says that the view after the scan's last was left out.
func NoteClosing(scan *ct.Scan) {
	n := len(scan.Geometry.Angles)
	Notef(scan, "the last of the %d images repeats the first direction and is left out, which leaves %d views", n+1, n)
}
