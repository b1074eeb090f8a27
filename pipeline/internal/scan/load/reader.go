package load

import (
	"math"
	"slices"

	"fewview/ct"
)

// A reader prepares one view after another, reusing its buffers.
type reader struct {
	*Source
	airLevel    float32
	raw, rolled []float32
}

// ReadImage fills dst with finished rows of one view.
func (r *reader) ReadImage(dst []float32, view int, rows ct.Span) error {
	if r.panel.Roll == 0 {
		return r.readLineIntegrals(dst, view, rows)
	}
	needed := rowsUnder(r.panel, rows)
	r.rolled = resize(r.rolled, needed.Len()*r.panel.Columns)
	if err := r.readLineIntegrals(r.rolled, view, needed); err != nil {
		return err
	}
	unroll(dst, rows, r.rolled, needed, r.panel)
	return nil
}

// readLineIntegrals fills dst with rows of the binned panel.
func (r *reader) readLineIntegrals(dst []float32, view int, rows ct.Span) error {
	if err := r.readBinned(dst, view, rows); err != nil {
		return err
	}
	if r.scan.Transmission {
		for i, transmission := range dst {
			dst[i] = float32(-math.Log(float64(transmission)))
		}
	}
	if r.airLevel != 0 {
		for i := range dst {
			dst[i] -= r.airLevel
		}
	}
	r.observations.noteImage(view, dst, r.panel.Columns)
	return correctHardening(dst, r.options.BeamHardening)
}

func (r *reader) readBinned(dst []float32, view int, rows ct.Span) error {
	bin, detector := r.options.Bin, r.scan.Geometry.Detector
	if bin == 1 {
		return r.readRepaired(dst, r.views[view], rows)
	}
	down := min(bin, detector.Rows)
	rawRows := ct.Span{Start: rows.Start * down, End: rows.End * down}
	r.raw = resize(r.raw, rawRows.Len()*detector.Columns)
	if err := r.readRepaired(r.raw, r.views[view], rawRows); err != nil {
		return err
	}
	binImage(dst, r.raw, detector.Columns, bin, down)
	return nil
}

func correctHardening(lineIntegrals []float32, polynomial []float64) error {
	if len(polynomial) == 0 {
		return nil
	}
	for i, v := range lineIntegrals {
		sum := 0.0
		for _, coefficient := range slices.Backward(polynomial) {
			sum = sum*float64(v) + coefficient
		}
		if !(math.Abs(sum) <= math.MaxFloat32) {
			return ct.InputErrorf("the beam-hardening polynomial %v takes the line integral %g to %g; check its coefficients (scan.beam_hardening)", polynomial, v, sum)
		}
		lineIntegrals[i] = float32(sum)
	}
	return nil
}

func resize(buffer []float32, n int) []float32 { return slices.Grow(buffer[:0], n)[:n] }
