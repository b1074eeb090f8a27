package examine

import (
	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// applySettings orients the scan, and returns the user's map of bad pixels, which may be empty.
func (e *Examination) applySettings(stored *ct.Scan) (given pixelMap, err error) {
	o, err := orientationOf(e.settings)
	if err != nil {
		return given, err
	}
	if e.Scan, err = o.apply(stored); err != nil {
		return given, err
	}
	d := e.Scan.Geometry.Detector
	views := len(stored.Geometry.Angles)
	e.axisShift = d.AxisOffset - stored.Geometry.Detector.AxisOffset
	e.pose = pose{e.settings.Reverse.Or(false), e.settings.AxisOffsetPx.Or(d.AxisOffset), e.settings.RollDeg.Or(d.Roll)}
	if _, err := load.New(e.pose.appliedTo(e.Scan), load.Options{}); err != nil {
		return given, err
	}
	e.skipped = map[int]bool{}
	for _, view := range e.settings.SkipViews {
		if view > views {
			return given, ct.InputErrorf("scan.skip_views names view %d, but %s has %d; count them from 1", view, stored.Name, views)
		}
		e.skipped[view-1] = true
	}
	if len(e.skipped) == views {
		return given, ct.InputErrorf("scan.skip_views names all %d views of %s; remove some from the list", views, stored.Name)
	}
	if e.settings.BadPixels == "" {
		return given, nil
	}
	given, err = readBadPixels(e.settings.BadPixels, stored, o)
	e.givenBad = given.countBad(given.all())
	return given, err
}

// fillGiven mends the pixels that the user named, in a scan that is not examined.
func (e *Examination) fillGiven(given pixelMap) {
	if e.givenBad > 0 {
		e.useMender(&mender{pixels: given, fills: fillsFor(given, bad)})
	}
}

// ResolvedSettings returns the settings with each automatic choice replaced by what was found,
// so that every machine that is given them reads the scan in the same way.
func (e *Examination) ResolvedSettings() config.Scan {
	s, d := e.settings, e.Scan.Geometry.Detector
	s.Align = false
	s.AxisOffsetPx = config.Set(e.AxisOffset(d.AxisOffset))
	s.RollDeg = config.Set(d.Roll)
	s.TurnDeg, s.Reverse = config.Set(s.TurnDeg.Or(0)), config.Set(e.pose.reversed)
	s.FindBeamHardening = false
	s.BeamHardening = e.BeamHardening
	return s
}
