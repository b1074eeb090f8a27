package examine

import (
	"context"
	"fmt"

	"fewview/ct"
	"fewview/pipeline/internal/align"
	"fewview/pipeline/internal/load"
)

// A pose is the part of a geometry that the images can put right.
type pose struct {
	reversed     bool
	offset, roll float64 // in unbinned pixels and degrees
}

func (p pose) appliedTo(stated *ct.Scan) *ct.Scan {
	scan := *stated
	scan.Geometry.Detector.AxisOffset, scan.Geometry.Detector.Roll = p.offset, p.roll
	if p.reversed {
		scan.Geometry.Angles = collect(scan.Geometry.Angles, func(angle float64) float64 { return 0 - angle }) // which is never −0
	}
	return &scan
}

// findPose settles the direction of rotation and the axis. unmasked reads the
// sample again with its suspect pixels in place, and is nil if there are none.
func (e *Examination) findPose(ctx context.Context, s *sample, unmasked func() (*sample, error)) error {
	stated, view := e.pose, newSurvey(s)
	if s.bin > 2 {
		view.closely = func(p pose) (align.Result, error) {
			return align.Estimate(ctx, p.appliedTo(e.Scan), load.Options{Only: s.views, Threads: e.threads})
		}
	}
	others := collect(e.Scan.Unconfirmed.AxisOffsets, func(offset float64) float64 { return offset + e.axisShift })
	found, err := view.axis(ctx, stated, others)
	if err == nil && !found.shown && unmasked != nil { // the suspects may be all that there is: a wire on the axis
		if s, err = unmasked(); err == nil {
			found, err = newSurvey(s).axis(ctx, stated, others)
		}
	}
	if err != nil {
		return err
	}
	other, ratio, err := view.direction(ctx, found, others)
	if err != nil {
		return err
	}
	if e.judgeDirection(ratio) {
		e.pose.reversed = other.reversed
		found = other
	}
	e.judgeAxis(found)
	return nil
}

// judgeDirection takes the misfit of the other direction over that of the one in use, and reports whether to change.
func (e *Examination) judgeDirection(ratio float64) (reverse bool) {
	_, set := e.settings.Reverse.Get()
	e.directionShown = ratio < clearlyBetter || ratio > 1/perhapsBetter
	switch {
	case ratio < clearlyBetter && !set:
		e.say(ct.FaultDirection, ct.Mended, "the images show that the part turned in the other direction than is stated, so the angles were reversed (scan.reverse). "+
			"Mirrored images look the same; if the volume is the part's mirror image, set scan.flip: left-right")
		return true
	case ratio < perhapsBetter:
		e.say(ct.FaultDirection, ct.Warned, fmt.Sprintf("the images fit the other direction of rotation better, leaving %.0f%% of the misfit; try scan.reverse: %t",
			100*ratio, !e.settings.Reverse.Or(false)))
	case !e.directionShown && !set && e.Scan.Unconfirmed.Direction:
		e.say(ct.FaultDirection, ct.Warned, "neither the header nor the images show the direction of rotation; "+
			"if the volume is blurred away from the axis, or mirrored, set scan.reverse: true")
	}
	return false
}

// judgeAxis takes the offset and the roll that were found, but for those that the user set.
func (e *Examination) judgeAxis(found verdict) {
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
		e.say(ct.FaultAxis, ct.Warned, fmt.Sprintf("%s, not at the %s that are set, which blurs or doubles edges; set scan.axis_offset_px and scan.roll_deg to auto", where, was))
	case e.pose.offset != stated.offset || e.pose.roll != stated.roll:
		e.say(ct.FaultAxis, ct.Mended, fmt.Sprintf("%s, so those are used in place of the stated %s (scan.axis_offset_px, scan.roll_deg)", where, was))
	case found.suspected != nil:
		e.say(ct.FaultAxis, ct.Warned, fmt.Sprintf("the images hint at an axis offset of %.2f pixels, not the %.2f in use, but the part is too wide to be sure; "+
			"if edges are doubled, set scan.axis_offset_px", e.AxisOffset(found.suspected.offset), e.AxisOffset(stated.offset)))
	case !found.shown && !offsetSet && e.Scan.Unconfirmed.Axis:
		message := fmt.Sprintf("neither the header nor the images show surely where the axis is, and %.2f pixels is used; if edges are doubled, set scan.axis_offset_px", stated.offset)
		if others := e.Scan.Unconfirmed.AxisOffsets; len(others) > 0 {
			message += fmt.Sprintf(" (the header may also mean %.4g)", others)
		}
		e.say(ct.FaultAxis, ct.Warned, message)
	}
}
