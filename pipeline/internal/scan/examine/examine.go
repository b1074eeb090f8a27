// Package examine finds what is wrong with a scan, mends what is beyond doubt,
// and says what it found. docs/using/faults.md describes each kind of fault.
//
// It judges the panel and the geometry from a sample of the views, and presents
// the result as a scan whose images are mended as they are read.
package examine

import (
	"context"
	"fmt"
	"runtime"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/scan/align"
	"fewview/pipeline/internal/scan/load"
)

// An Examination is a scan as it should be read, and what was found in it.
type Examination struct {
	// Scan has every view, upright and mended, in the geometry to use.
	// [Examination.Choose] says which of its views are good.
	Scan *ct.Scan
	// BeamHardening is the polynomial that was given or found.
	BeamHardening []float64
	// Starved says that some rays hold too few photons to be trusted like the rest.
	Starved bool
	// MeasureAir says that loading must still take the open beam's level from the images.
	MeasureAir bool
	// Alignment is what scan.align found, if that is set.
	Alignment *align.Result

	settings config.Scan
	threads  int
	skipped  map[int]bool
	pose     pose
	// border is what was cropped as shaded, and axisShift what all cropping added to the axis offset.
	border         margins
	axisShift      float64
	directionShown bool
	// sideways is the ratio that [sideways] gives for the sample.
	sideways float64
	// givenBad counts the pixels that the user named.
	givenBad     int
	starvedShare float64
	viewChecker  *viewChecker // nil unless the images were examined
	mender       *mender
	pictureData  pictureData
	findings     []ct.Finding
}

// Bytes is about the most memory that examining a panel takes, whatever the number of views.
func Bytes(d ct.Detector) int64 {
	const perPixel, fixed = 48, 64 << 20
	return perPixel*int64(d.Columns)*int64(d.Rows) + fixed
}

// New examines a scan as its settings ask. With scan.mend off it applies only
// what they state, and reads no image unless they ask for alignment or beam
// hardening. A scan whose images cannot be read is left unexamined, for whoever
// reads them to report. Zero threads uses every core.
func New(ctx context.Context, stored *ct.Scan, settings config.Scan, threads int) (*Examination, error) {
	e, err := begin(ctx, stored, settings, threads)
	if err != nil {
		return nil, err
	}
	if settings.Align {
		if err := e.align(ctx, 0); err != nil {
			return nil, err
		}
	}
	e.BeamHardening = settings.BeamHardening
	if settings.FindBeamHardening && len(e.BeamHardening) == 0 {
		return e, e.findHardening(ctx)
	}
	return e, nil
}

// Align examines a scan for its [Examination.Alignment], which it finds from
// the views that the settings keep, whatever offset and roll they give.
func Align(ctx context.Context, stored *ct.Scan, settings config.Scan, threads int) (*Examination, error) {
	settings.Align = true
	settings.AxisOffsetPx = config.Auto[float64]{}
	settings.RollDeg = config.Auto[float64]{}
	e, err := begin(ctx, stored, settings, threads)
	if err != nil {
		return nil, err
	}
	return e, e.align(ctx, settings.Views.Or(0))
}

func begin(ctx context.Context, stored *ct.Scan, settings config.Scan, threads int) (*Examination, error) {
	if threads < 1 {
		threads = runtime.GOMAXPROCS(0)
	}
	if err := stored.Geometry.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", stored.Name, err)
	}
	if settings.Mend != config.MendOff {
		stored = load.Cached(stored) // the sample is read more than once, and the job reads it again
	}
	return upright(ctx, stored, settings, threads)
}

// upright examines a scan, and again after a quarter turn if it lies on its side.
func upright(ctx context.Context, stored *ct.Scan, settings config.Scan, threads int) (*Examination, error) {
	e, err := examineAsSet(ctx, stored, settings, threads)
	if err != nil || e.sideways >= perhapsSideways {
		return e, err
	}
	if _, set := settings.TurnDeg.Get(); set || e.sideways >= surelySideways {
		e.warn(ct.FaultOnItsSide, "the images seem to lie on their side, with the rotation axis horizontal; if so, change scan.turn_deg by 90")
		return e, nil
	}
	// The two quarter turns differ by half a turn, which reverses the direction of rotation.
	settings.TurnDeg = config.Set(90)
	e, err = examineAsSet(ctx, stored, settings, threads)
	if err == nil && e.pose.reversed != settings.Reverse.Or(false) {
		settings.TurnDeg = config.Set(270)
		e, err = examineAsSet(ctx, stored, settings, threads)
	}
	if err != nil {
		return nil, err
	}
	message := fmt.Sprintf("the images lie on their side, so they were turned clockwise by %d° (scan.turn_deg)", settings.TurnDeg.Or(0))
	if e.directionShown {
		e.mended(ct.FaultOnItsSide, "%s", message)
	} else {
		e.warn(ct.FaultOnItsSide, "%s; they do not show which end is up, so if the volume is upside down, set scan.turn_deg to 270", message)
	}
	return e, nil
}

// examineAsSet applies the settings and, unless they say not to, looks at the images.
func examineAsSet(ctx context.Context, stored *ct.Scan, settings config.Scan, threads int) (*Examination, error) {
	e := &Examination{settings: settings, threads: threads, sideways: 1, MeasureAir: settings.Air == config.AirMeasured}
	given, err := e.applySettings(stored)
	if err != nil {
		return nil, err
	}
	if e.examining() {
		attempt := *e
		err := attempt.examine(ctx, given)
		if !load.IsInputError(err) {
			attempt.Scan = attempt.pose.appliedTo(attempt.Scan)
			return &attempt, err
		}
		if !load.Mentions(stored.Warnings, err) {
			e.warn(ct.FaultUnexamined, "the scan was not examined for faults: %v", err)
		}
	}
	e.fillGiven(given)
	e.Scan = e.pose.appliedTo(e.Scan)
	return e, nil
}

func (e *Examination) examining() bool { return e.settings.Mend != config.MendOff }

func (e *Examination) useMender(m *mender) {
	m.scan = e.Scan
	m.strayCounts = map[int][]uint16{}
	mended := *e.Scan
	mended.Images = m
	e.Scan, e.mender = &mended, m
}

// align sets the axis from a thorough search, except for values that the user set.
func (e *Examination) align(ctx context.Context, keep int) error {
	views, err := e.Choose(ctx, keep)
	if err != nil {
		return err
	}
	found, err := align.Estimate(ctx, e.Scan, load.Options{Only: views, Threads: e.threads})
	if err != nil {
		return err
	}
	d := &e.Scan.Geometry.Detector
	if _, set := e.settings.AxisOffsetPx.Get(); !set {
		d.AxisOffset = found.AxisOffset
	}
	d.Roll = e.settings.RollDeg.Or(found.Roll)
	found.AxisOffset = e.AxisOffset(found.AxisOffset)
	e.Alignment = &found
	return nil
}

// AxisOffset restates an offset on [Examination.Scan] as scan.axis_offset_px
// would give it, on the panel before any shaded border was cropped.
func (e *Examination) AxisOffset(offset float64) float64 { return offset - e.border.axisShift() }

// mended notes a fault that was put right.
func (e *Examination) mended(fault ct.Fault, format string, args ...any) {
	e.findings = append(e.findings, ct.Finding{Fault: fault, Outcome: ct.Mended, Message: fmt.Sprintf(format, args...)})
}

// warn notes a fault that was left as it is.
func (e *Examination) warn(fault ct.Fault, format string, args ...any) {
	e.findings = append(e.findings, ct.Finding{Fault: fault, Outcome: ct.Warned, Message: fmt.Sprintf(format, args...)})
}

// Findings lists what has been found so far. Views are examined as they are
// chosen and strays as they are read, so the list may grow. weighted says
// that the solver weighs each ray by its photons.
func (e *Examination) Findings(weighted bool) (findings []ct.Finding) {
	if e.mender != nil {
		if f, found := e.mender.pixels.finding(e.givenBad); found {
			findings = append(findings, f)
		}
		if strays, views := e.mender.strayTotals(); strays > 0 {
			findings = append(findings, strayFinding(strays, views))
		}
	}
	if e.viewChecker != nil {
		findings = append(findings, e.viewChecker.findings(e.settings.Air != config.AirHeader)...)
	}
	if e.Starved {
		findings = append(findings, starvedFinding(e.starvedShare, weighted))
	}
	return append(findings, e.findings...)
}
