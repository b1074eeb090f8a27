// Package align finds the rotation axis in a scan's own images, and tells
// whether two reconstructions overlay.
package align

import (
	"context"
	"errors"
	"fmt"
	"math"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// Result is where the axis is, whatever the header says.
type Result struct {
	// AxisOffset and Roll are as in [ct.Detector], in unbinned pixels and degrees.
	AxisOffset, Roll float64
	Method           string
	Warnings         []string
}

// Estimate finds the axis from the views that o keeps. It picks its own
// binning, and uses the stated roll only if the panel has too few rows to show one.
// Data that do not show the axis give a [ct.InputError].
func Estimate(ctx context.Context, scan *ct.Scan, o load.Options) (Result, error) {
	s, err := newSample(scan, o, thorough)
	if err != nil {
		return Result{}, err
	}
	f, _, err := s.fit(ctx)
	if errors.Is(err, errAxisNotShown) {
		return Result{}, ct.InputErrorf("%s: %w; reconstruct without --align, with the axis of the header or that of another scan (scan.axis_offset_px, scan.roll_deg)", scan.Name, err)
	}
	if err != nil {
		return Result{}, err
	}
	result := Result{AxisOffset: f.offset, Roll: f.roll, Method: "mirror symmetry of the mean view"}
	warn := func(format string, args ...any) {
		result.Warnings = append(result.Warnings, scan.Name+": "+fmt.Sprintf(format, args...))
	}
	if !s.arc.Closed {
		result.Method = "opposite rays at the ends of the arc"
		warn("the views span %.4g°, not a full turn, so the alignment uses only the two ends of the arc and is less certain", s.arc.Length)
	}
	if f.byRays {
		result.Method = "opposite rays in the source's plane"
	}
	if f.byRays && s.showsRoll() {
		warn("the axis is too near the side of the detector to measure the roll, so the stated roll of %.3g° is kept", f.roll)
	}
	if !s.showsRoll() && s.stated.Rows > 1 {
		warn("%d rows are too few to measure the roll, so the stated roll of %.3g° is kept", s.stated.Rows, f.roll)
	}
	if s.arc.WidestGap > s.safeGap() {
		warn("the views are up to %.3g° apart, so the axis may be wrong by several pixels; align on more views", s.arc.WidestGap)
	} else if uncertainty := boundPerError * max(f.offsetError, s.rollInPixels(f.rollError)); uncertainty > 1 {
		warn("the images show the axis poorly, and it may be wrong by %.2g pixels; look at a reconstruction before relying on it", uncertainty)
	}
	return result, nil
}

// boundPerError turns a standard error into a bound. It is large because
// neighbouring pixels and octaves do not err independently.
const boundPerError = 5

// A QuickResult is a quick estimate of the axis, compared with the axis in use.
type QuickResult struct {
	AxisOffset, Roll float64
	// Shifted and Rolled say that each differs from the one in use, by more than its uncertainty.
	Shifted, Rolled bool
	// Sure says that there are enough views to trust the uncertainties, and that the
	// images are clearly more symmetric about the new axis.
	Sure bool
}

// QuickEstimate makes a quick fit, and returns nil where the images do not show the
// axis. Differences under tolerance, in unbinned pixels, do not count.
func QuickEstimate(ctx context.Context, scan *ct.Scan, o load.Options, tolerance float64) (*QuickResult, error) {
	s, err := newSample(scan, o, quick)
	if err != nil {
		return nil, err
	}
	f, mean, err := s.fit(ctx)
	if errors.Is(err, errAxisNotShown) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if !s.arc.Closed {
		tolerance += s.arc.Step / 2 * radiansPerDegree * float64(s.stated.Columns) / 2 // what the part's rim moves in half a step
	}
	const clearlyBetter = 2
	return &QuickResult{
		AxisOffset: f.offset, Roll: f.roll,
		Shifted: math.Abs(f.offset-s.stated.AxisOffset)-boundPerError*f.offsetError > tolerance,
		Rolled:  s.rollInPixels(math.Abs(f.roll-s.stated.Roll)-boundPerError*f.rollError) > tolerance,
		Sure:    s.arc.WidestGap <= s.safeGap() && (f.byRays || f.symmetry >= s.statedSymmetry(mean)+clearlyBetter),
	}, nil
}

// Check returns a warning if the data plainly disagree with the geometry in
// use: by over half a binned pixel, beyond doubt. It reads a few of the scan's
// views, whichever o keeps, and is silent where they do not show the axis.
func Check(ctx context.Context, scan *ct.Scan, o load.Options) (warning string, err error) {
	o.Views = 0
	found, err := QuickEstimate(ctx, scan, o, 0.5*float64(max(o.Bin, 1)))
	if found == nil || !found.Sure || !found.Shifted && !found.Rolled {
		return "", err
	}
	stated := scan.Geometry.Detector
	return fmt.Sprintf("%s: the images put the axis at an offset of %.1f pixels and a roll of %.2f°, but %.1f pixels and %.2f° are in use, "+
		"which blurs or doubles edges; add --align, with scan.axis_offset_px and scan.roll_deg at auto", scan.Name, found.AxisOffset, found.Roll, stated.AxisOffset, stated.Roll), nil
}

var errAxisNotShown = errors.New("the images do not show where the axis is")

// fit finds the axis on the unbinned panel, and gives the image that showed it, or returns errAxisNotShown.
func (s sample) fit(ctx context.Context) (fit, image, error) {
	const fewestViews = 4
	g := s.Describe()
	var b viewSum
	switch {
	case len(g.Angles) < fewestViews:
		return fit{}, image{}, fmt.Errorf("%w, as there are fewer than %d views", errAxisNotShown, fewestViews)
	case s.arc.Closed:
		b = wholeTurn(g, s.arc, s.mostRead)
	case s.arc.Length > 180-s.arc.Step/2:
		b = opposedEnds(g, s.arc, s.mostRead)
	default:
		return fit{}, image{}, fmt.Errorf("%w, as the views span %.4g°, less than half a turn", errAxisNotShown, s.arc.Length)
	}
	mean, err := s.mean(ctx, b)
	if err != nil {
		return fit{}, image{}, err
	}
	f := fitMirror(mean, g.Detector)
	leastSymmetry := 3.0
	if mean.height == 1 {
		// One row is far likelier than many to match itself by chance.
		leastSymmetry = 6
		f.offsetError = 3 * f.offsetError
	}
	shown := f.symmetry >= leastSymmetry && !math.IsInf(f.offsetError, 0)
	if nearSide := math.Abs(f.offset) > float64(mean.width)/4; s.arc.Closed && (nearSide || !shown) {
		if better, found, err := s.fitNearSide(ctx, f, shown); found || err != nil {
			return better, mean, err
		}
	}
	if !shown {
		return fit{}, image{}, fmt.Errorf("%w, as their mean is not mirror-symmetric about any line", errAxisNotShown)
	}
	return s.unbinned(f), mean, nil
}

// fitNearSide looks for an axis near a side of the panel, by comparing opposite rays.
// If the mirror fit agrees it reports nothing found, since that fit also gives the roll.
func (s sample) fitNearSide(ctx context.Context, mirror fit, shown bool) (f fit, found bool, err error) {
	const uncertainty, narrowOverlap = 0.05, 16 // binned pixels
	sino, err := s.centralSinogram(ctx)
	if err != nil {
		return f, false, err
	}
	offset, found := sino.oppositeRays()
	bin := float64(s.bin)
	f = fit{offset: (offset+float64(sino.width)/2)*bin - float64(s.stated.Columns)/2, roll: s.stated.Roll, offsetError: uncertainty * bin, byRays: true}
	if shown && float64(sino.width)/2-math.Abs(offset) > narrowOverlap && math.Abs(s.unbinned(mirror).offset-f.offset) < bin {
		return f, false, nil
	}
	return f, found, nil
}
