package score

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"fewview/ct"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/window"
)

// A fit is how well a volume explains its views.
type fit struct {
	// Residual is nil where the views are empty.
	*ct.Residual
	// coherent is the RMS residual of each view without its noise, relative to the RMS of the data.
	coherent []float64
}

// fitOf sums up the residual of a solve, which is ordered by view, row and column over a window's rows.
func fitOf(s *scan.Scan, w window.Window, residual []float32) fit {
	rows := w.Rows.Intersect(s.Geometry.AllRows())
	return newFit(s, w, residual, math.Sqrt(floats.Sum(s.Extent.Power[rows.Start:rows.End])/float64(rows.Len())))
}

// weightedFitOf is [fitOf] with each ray weighted by its photons. Starved rays fit
// badly in a sound scan too, and here they hardly count. It changes the residual.
func weightedFitOf(ctx context.Context, s *scan.Scan, w window.Window, residual []float32) (fit, error) {
	columns := s.Geometry.Detector.Columns
	rows := w.Rows.Intersect(s.Geometry.AllRows())
	squares := 0.0
	for view := range s.Geometry.Angles {
		measured, err := s.Source.Read(ctx, []int{view}, rows)
		if err != nil {
			return fit{}, err
		}
		ofView := residual[(view*w.Rows.Len()+rows.Start-w.Rows.Start)*columns:]
		for i, integral := range measured.Data {
			rootWeight := float32(math.Exp(-float64(max(integral, 0)) / 2))
			ofView[i] *= rootWeight
			squares += float64(rootWeight * integral * rootWeight * integral)
		}
	}
	return newFit(s, w, residual, math.Sqrt(squares/float64(len(s.Geometry.Angles)*rows.Len()*columns))), nil
}

// newFit takes the root mean square of the data as size.
func newFit(s *scan.Scan, w window.Window, residual []float32, size float64) fit {
	const widest = 512
	columns := s.Geometry.Detector.Columns
	rows := w.Rows.Intersect(s.Geometry.AllRows())
	if !(size > 0) {
		return fit{}
	}
	views := s.Source.Views()
	bin := (max(columns, rows.Len()) + widest - 1) / widest
	r := &ct.Residual{Columns: (columns + bin - 1) / bin}
	sums := make([]float64, r.Columns*((rows.Len()+bin-1)/bin))
	counts := make([]float64, len(sums))
	f := fit{Residual: r}
	pixels := float64(rows.Len() * columns)
	for i, view := range views {
		var own, shared float64
		for row := rows.Start; row < rows.End; row++ {
			values := residual[(i*w.Rows.Len()+row-w.Rows.Start)*columns:][:columns]
			first := (row - rows.Start) / bin * r.Columns
			for column, value := range values {
				own += float64(value * value)
				// A detector's blur correlates the noise of adjacent pixels, but hardly of pixels two apart.
				if column >= 2 {
					shared += float64(value * values[column-2])
				}
				sums[first+column/bin] += float64(value)
				counts[first+column/bin]++
			}
		}
		r.Views = append(r.Views, view+1)
		r.ByView = append(r.ByView, math.Sqrt(own/pixels))
		f.coherent = append(f.coherent, math.Sqrt(max(shared, 0)/pixels)/size)
	}
	for i, sum := range sums {
		r.ByPixel = append(r.ByPixel, float32(sum/counts[i]))
	}
	perView := math.Sqrt(float64(len(views)))
	r.Relative = floats.Norm(r.ByView, 2) / perView / size
	r.Coherent = floats.Norm(f.coherent, 2) / perView
	if math.IsNaN(r.Relative) || math.IsInf(r.Relative, 0) {
		return fit{}
	}
	return f
}

// A good scan has a relative residual, without its noise, under these limits. The
// second is for noisy scans, where some of the noise looks like structure.
const poorFit, poorNoisyFit = 0.035, 0.08

// finding reports a fit that is poor throughout, or in a few views.
func (f fit) finding() (finding ct.Finding, poor bool) {
	if f.Residual == nil {
		return finding, false
	}
	finding = ct.Finding{Fault: ct.FaultPoorFit, Outcome: ct.Warned}
	usual := slices.Sorted(slices.Values(f.ByView))[len(f.ByView)/2]
	for i, share := range f.coherent {
		if f.ByView[i] > 4*usual && share > poorFit/2 {
			finding.Views = append(finding.Views, f.Views[i])
		}
	}
	finding.Count = len(finding.Views)
	if finding.Count > 0 {
		finding.Message = fmt.Sprintf("the volume fits the views %v (counted from 1) far worse than the rest; "+
			"check their images and angles, or leave them out with scan.skip_views", finding.Views)
		return finding, true
	}
	finding.Message = fmt.Sprintf("the volume fits its views poorly: its projections differ from the measured ones by %.1f%%, not counting noise. "+
		"Check the angles, the distances and the axis, that the part did not move, and that λ is not too large; the report shows where", 100*f.Coherent)
	return finding, f.Coherent > poorNoisyFit || f.Coherent > max(poorFit, 0.75*f.Relative)
}
