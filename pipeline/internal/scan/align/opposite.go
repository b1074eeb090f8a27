package align

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A sinogram is the rows about the source's plane, averaged, in views that go once round in order.
type sinogram struct {
	image
	geometry ct.Geometry
	angles   []float64 // rising, from 0 to 360
}

func (s sample) centralSinogram(ctx context.Context) (sinogram, error) {
	g := s.Describe()
	views := evenSubset(g, s.arc, g.AllViews(), s.mostRead)
	centre := load.CentralRow(g.Detector)
	rows := ct.Span{Start: centre, End: centre + 2}.Grow(g.Detector.Columns / 128).Intersect(g.AllRows())
	p, err := s.Read(ctx, views, rows)
	if err != nil {
		return sinogram{}, err
	}
	sino := sinogram{image: newImage(g.Detector.Columns, len(views)), geometry: g}
	for i, view := range views {
		sino.angles = append(sino.angles, s.arc.Along(g.Angles[view]))
		for row := range rows.Len() {
			for column, value := range p.Row(i, row) {
				sino.row(i)[column] += float64(value) / float64(rows.Len())
			}
		}
	}
	return sino, nil
}

// between gives the views on either side of an angle, and the second's share.
func (s sinogram) between(angle float64) (before, after int, share float64) {
	n := len(s.angles)
	angle = math.Mod(angle+720, 360)
	after, _ = slices.BinarySearch(s.angles, angle)
	before, after = (after+n-1)%n, after%n
	gap := math.Mod(s.angles[after]-s.angles[before]+360, 360)
	return before, after, math.Mod(angle-s.angles[before]+360, 360) / max(gap, 1e-9)
}

// mismatch compares each ray near an axis with the opposite ray along the same
// line. It is 0 where they agree, and about 1 where they are unrelated.
// direction is −1 for a stage that turned against the angles.
func (s sinogram) mismatch(axis, direction float64) float64 {
	const rays = 12
	g := s.geometry
	g.Detector.AxisOffset = axis - float64(s.width-1)/2
	reach := min(axis, float64(s.width-1)-axis)
	// The spline blurs by the same at every fraction of a pixel.
	at := func(view int, column float64) float64 { return image{s.width, 1, s.row(view)}.at(column, 0) }
	var difference, sum, squares float64
	for i := range rays {
		distance := reach * (float64(i) + 0.5) / rays
		later := 180 - 2*direction*load.RayTo(g, axis+distance).Angle
		for view, angle := range s.angles {
			before, after, share := s.between(angle + later)
			a := at(view, axis+distance)
			b := lerp(at(before, axis-distance), at(after, axis-distance), share)
			difference += (a - b) * (a - b)
			sum += a + b
			squares += a*a + b*b
		}
	}
	variation := squares - sum*sum/float64(2*rays*len(s.angles))
	return (difference + 1e-12) / (variation + 1e-12)
}

// oppositeRays finds an axis within a quarter of the panel from either side.
// There the mean view's two sides overlap too little to be matched, but each
// ray still varies from view to view as its opposite does.
func (s sinogram) oppositeRays() (offset float64, found bool) {
	const narrowest, coarsePlaces, worstMatch = 3, 24, 0.1
	quarter := float64(s.width) / 4
	step := max((quarter-narrowest)/coarsePlaces, 0.5)
	best := 0.0
	direction := 1.0
	least := math.Inf(1)
	try := func(axis, turning float64) {
		if mismatch := s.mismatch(axis, turning); mismatch < least {
			best, direction, least = axis, turning, mismatch
		}
	}
	for reach := float64(narrowest); reach <= quarter; reach += step {
		for _, turning := range []float64{1, -1} {
			try(reach, turning)
			try(float64(s.width-1)-reach, turning)
		}
	}
	for step /= 2; step > 0.01; step /= 2 {
		around := best
		try(max(around-step, narrowest-1), direction)
		try(min(around+step, float64(s.width-narrowest)), direction)
	}
	distinct := min(s.mismatch(best-1.5, direction), s.mismatch(best+1.5, direction)) > 1.3*least
	return best - float64(s.width-1)/2, least < worstMatch && distinct
}
