package examine

import (
	"context"
	"fmt"

	"fewview/ct"
	"fewview/pipeline/internal/scan/align"
	"fewview/pipeline/internal/scan/load"
)

// A pose is the part of a geometry that can be corrected from the images.
type pose struct {
	reversed     bool
	offset, roll float64 // in unbinned pixels and degrees
}

func (p pose) appliedTo(stated *ct.Scan) *ct.Scan {
	scan := *stated
	scan.Geometry.Detector.AxisOffset = p.offset
	scan.Geometry.Detector.Roll = p.roll
	if p.reversed {
		scan.Geometry.Angles = collect(scan.Geometry.Angles, func(angle float64) float64 { return 0 - angle }) // which is never −0
	}
	return &scan
}

// findPose settles the direction of rotation and the axis. unmasked reads the
// sample again with its suspect pixels in place, and is nil if there are none.
func (e *Examination) findPose(ctx context.Context, s *sample, unmasked func() (*sample, error)) error {
	stated, finder := e.pose, newPoseFinder(s)
	if s.bin > 2 {
		finder.alignFinely = func(p pose) (align.Result, error) {
			return align.Estimate(ctx, p.appliedTo(e.Scan), load.Options{Only: s.views, Threads: e.threads})
		}
	}
	others := collect(e.Scan.Unconfirmed.AxisOffsets, func(offset float64) float64 { return offset + e.axisShift })
	found, err := finder.axis(ctx, stated, others)
	if err != nil {
		return err
	}
	if !found.shown && unmasked != nil { // the suspect pixels may be the whole part: a wire on the axis
		if s, err = unmasked(); err != nil {
			return err
		}
		if found, err = newPoseFinder(s).axis(ctx, stated, others); err != nil {
			return err
		}
	}
	other, ratio, err := finder.direction(ctx, found, others)
	if err != nil {
		return err
	}
	if e.checkDirection(ratio) {
		e.pose.reversed = other.reversed
		found = other
	}
	e.checkAxis(found)
	return nil
}

// checkDirection takes the misfit of the other direction over that of the one in use, and reports whether to change.
func (e *Examination) checkDirection(ratio float64) (reverse bool) {
	_, set := e.settings.Reverse.Get()
	e.directionShown = ratio < clearlyBetter || ratio > 1/perhapsBetter
	switch {
	case ratio < clearlyBetter && !set:
		e.mended(ct.FaultDirection, "the images show that the part turned in the opposite direction to the stated one, so the angles were reversed (scan.reverse). "+
			"Mirrored images look the same; if the volume is the part's mirror image, set scan.flip: left-right")
		return true
	case ratio < perhapsBetter:
		e.warn(ct.FaultDirection, "the images fit the other direction of rotation better (with %.0f%% of the fitting error); try scan.reverse: %t",
			100*ratio, !e.settings.Reverse.Or(false))
	case !e.directionShown && !set && e.Scan.Unconfirmed.Direction:
		e.warn(ct.FaultDirection, "neither the header nor the images show the direction of rotation; "+
			"if the volume is blurred away from the axis, or mirrored, set scan.reverse: true")
	}
	return false
}

// checkAxis applies the offset and the roll that were found, except those that the user set.
func (e *Examination) checkAxis(found axisEstimate) {
	stated := e.pose
	_, offsetSet := e.settings.AxisOffsetPx.Get()
	_, rollSet := e.settings.RollDeg.Get()
	if !offsetSet {
		e.pose.offset = found.offset
	}
	if !rollSet {
		e.pose.roll = found.roll
	}
	where := fmt.Sprintf("the images put the axis at an offset of %.2f pixels and a roll of %.2f°", e.AxisOffset(found.offset), found.roll)
	was := fmt.Sprintf("%.2f pixels and %.2f°", e.AxisOffset(stated.offset), stated.roll)
	switch {
	case e.settings.Align && !offsetSet && !rollSet:
	case e.pose != found.pose:
		e.warn(ct.FaultAxis, "%s, not at the %s that are set, which blurs or doubles edges; set scan.axis_offset_px and scan.roll_deg to auto", where, was)
	case e.pose.offset != stated.offset || e.pose.roll != stated.roll:
		e.mended(ct.FaultAxis, "%s, so those are used in place of the stated %s (scan.axis_offset_px, scan.roll_deg)", where, was)
	case found.suspected != nil:
		e.warn(ct.FaultAxis, "the images suggest an axis offset of %.2f pixels, not the %.2f in use, but the part is too wide to be sure; "+
			"if edges are doubled, set scan.axis_offset_px", e.AxisOffset(found.suspected.offset), e.AxisOffset(stated.offset))
	case !found.shown && !offsetSet && e.Scan.Unconfirmed.Axis:
		message := fmt.Sprintf("neither the header nor the images show clearly where the axis is, and %.2f pixels is used; if edges are doubled, set scan.axis_offset_px", stated.offset)
		if others := e.Scan.Unconfirmed.AxisOffsets; len(others) > 0 {
			message += fmt.Sprintf(" (the header may also mean %.4g)", others)
		}
		e.warn(ct.FaultAxis, "%s", message)
	}
}
