package load

import (
	"math"

	"github.com/gomlx/gomlx/pkg/support/xslices"

	"fewview/ct"
)

// donorReach is how many rows away a wholly dead row looks for a live one.
const donorReach = 4

// readRepaired reads unbinned rows of one of the scan's views, and replaces
// the pixels that measured nothing.
func (s *Source) readRepaired(dst []float32, view int, rows ct.Span) error {
	if err := s.scan.Images.ReadImage(dst, view, rows); err != nil {
		return err
	}
	width := s.scan.Geometry.Detector.Columns
	var donors donorRows
	for row := rows.Start; row < rows.End; row++ {
		values := dst[(row-rows.Start)*width:][:width]
		repaired := repairRow(values, s.floor())
		if repaired == 0 {
			continue
		}
		blank := false
		if repaired == width {
			if donors == nil {
				var err error
				if donors, err = s.readDonors(view, rows); err != nil {
					return err
				}
			}
			blank = !donors.fill(values, row)
		}
		if blank {
			xslices.FillSlice(values, s.openBeam())
		}
		s.observations.noteRepair(view, row, s.scan.Geometry.Detector.Rows, repair{uint16(repaired), blank})
	}
	return nil
}

// floor is the value that a usable pixel exceeds.
func (s *Source) floor() float32 {
	if s.scan.Transmission {
		return 0
	}
	return -math.MaxFloat32
}

// openBeam is the value of a pixel that sees only air.
func (s *Source) openBeam() float32 {
	if s.scan.Transmission {
		return 1
	}
	return 0
}

// repairRow draws a straight line across each run of unusable pixels, and
// returns their number. It leaves a row that has no usable pixel as it is.
func repairRow(values []float32, floor float32) (repaired int) {
	usable := func(v float32) bool { return v > floor && v <= math.MaxFloat32 }
	for start := 0; start < len(values); start++ {
		if usable(values[start]) {
			continue
		}
		end := start + 1
		for end < len(values) && !usable(values[end]) {
			end++
		}
		repaired += end - start
		before, after := start-1, end
		switch {
		case repaired == len(values):
			return repaired
		case start == 0:
			before = after
		case end == len(values):
			after = before
		}
		from, to := float64(values[before]), float64(values[after])
		for i := start; i < end; i++ {
			values[i] = float32(from + (to-from)*float64(i-start+1)/float64(end-start+1))
		}
		start = end
	}
	return repaired
}

// donorRows holds repaired rows that have usable pixels, by their index.
type donorRows map[int][]float32

func (s *Source) readDonors(view int, near ct.Span) (donorRows, error) {
	width := s.scan.Geometry.Detector.Columns
	rows := near.Grow(donorReach).Intersect(s.scan.Geometry.AllRows())
	image := make([]float32, rows.Len()*width)
	if err := s.scan.Images.ReadImage(image, view, rows); err != nil {
		return nil, err
	}
	donors := donorRows{}
	for i := range rows.Len() {
		if values := image[i*width:][:width]; repairRow(values, s.floor()) < width {
			donors[rows.Start+i] = values
		}
	}
	return donors, nil
}

// fill copies the nearest live row, or the mean of two that are as near, and
// reports whether there was one.
func (d donorRows) fill(values []float32, row int) bool {
	for distance := 1; distance <= donorReach; distance++ {
		above, below := d[row-distance], d[row+distance]
		if above == nil {
			above = below
		} else if below == nil {
			below = above
		}
		if above != nil {
			for i := range values {
				values[i] = above[i] + (below[i]-above[i])/2
			}
			return true
		}
	}
	return false
}
