package nikon

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

const degree = math.Pi / 180

// describe returns the scan as far as the header alone gives it: with no images,
// and with the angles of an even turn.
func (h *header) describe() (*ct.Scan, error) {
	scan := &ct.Scan{Name: h.Text("Name"), Transmission: true, AngleSource: "InitialAngle and AngularStep in the header"}
	scan.Geometry = ct.Geometry{
		Beam:             ct.Cone,
		SourceToAxis:     h.Positive("SrcToObject"),
		SourceToDetector: h.Positive("SrcToDetector"),
		Detector: ct.Detector{
			Columns:     h.Count("DetectorPixelsX", ct.MaxDetectorSide),
			Rows:        h.Count("DetectorPixelsY", ct.MaxDetectorSide),
			ColumnPitch: h.Positive("DetectorPixelSizeX"),
			RowPitch:    h.Positive("DetectorPixelSizeY"),
		},
		Angles: make([]float64, h.Count("Projections", ct.MaxViews)),
	}
	start, step := h.Optional("InitialAngle", 0), h.Optional("AngularStep", 0)
	for k := range scan.Geometry.Angles {
		scan.Geometry.Angles[k] = 0 - (start + float64(k)*step) // 0 − x is never −0
	}
	h.placeAxis(scan)
	h.warnOfUnusedKeys(scan)
	if h.file.Err() != nil {
		return nil, h.file.Err()
	}
	return scan, scan.Geometry.Validate()
}

// placeAxis sets the offsets and the roll. Each of the newer keys overrides its
// part of the older pair.
func (h *header) placeAxis(scan *ct.Scan) {
	d := &scan.Geometry.Detector
	top, bottom := h.Optional("CentreOfRotationTop", 0), h.Optional("CentreOfRotationBottom", 0)
	if h.Gives("CentreOfRotationTop") != h.Gives("CentreOfRotationBottom") && top != bottom {
		h.file.Failf("it gives only one of CentreOfRotationTop and CentreOfRotationBottom; give both")
	}
	oldShift := (top + bottom) / 2
	oldRoll := math.Atan((bottom-top)/(float64(d.Rows)*d.RowPitch)) / degree
	shift := oldShift
	if h.Gives("ObjectOffsetX") {
		shift = scan.Geometry.Magnification() * h.Number("ObjectOffsetX")
	}
	d.AxisOffset = (shift - h.Optional("DetectorOffsetX", 0)) / d.ColumnPitch
	d.RowOffset = h.Optional("DetectorOffsetY", 0) / d.RowPitch
	d.Roll = h.Optional("ObjectRoll", oldRoll)

	if (top != 0 || bottom != 0) && (math.Abs(shift-oldShift) > 0.1*d.ColumnPitch || math.Abs(d.Roll-oldRoll) > 0.01) {
		views.Warnf(scan, "ObjectOffsetX and ObjectRoll override CentreOfRotationTop and CentreOfRotationBottom, which put the axis elsewhere; check it with fewview align")
	}
	if d.RowOffset != 0 {
		views.Warnf(scan, "DetectorOffsetY is taken to move the panel up by %.4g pixels, but its sign has never been confirmed on a measured scan", d.RowOffset)
	}
	if automatic := strings.ToLower(h.Text("AutomaticCentreOfRotation")); automatic == "1" || automatic == "true" {
		views.Warnf(scan, "AutomaticCentreOfRotation is on, so the header's axis may be a placeholder; to measure it, reconstruct with --align")
	}
}

// warnOfUnusedKeys reports what the header asks for and the scan does not model.
func (h *header) warnOfUnusedKeys(scan *ct.Scan) {
	if tilt := h.Optional("ObjectTilt", 0); tilt != 0 {
		// A voxel is a pixel at the axis, and the tilt turns the volume about its middle.
		d := scan.Geometry.Detector
		reach := max(float64(d.Columns), float64(d.Rows)*d.RowPitch/d.ColumnPitch) / 2
		views.Warnf(scan, "ObjectTilt of %g° is not modelled, which misplaces the edge of the volume by up to %.3g unbinned voxels", tilt, reach*math.Abs(math.Sin(tilt*degree)))
	}
	identity := []float64{0, 1, 0, 0, 0}
	polynomial, words := make([]float64, len(identity)), make([]string, len(identity))
	for power, fallback := range identity {
		polynomial[power] = h.Optional(fmt.Sprint("CoefX", power), fallback)
		words[power] = fmt.Sprint(polynomial[power])
	}
	if !slices.Equal(polynomial, identity) {
		views.Warnf(scan, "the header's beam-hardening polynomial (CoefX0 to CoefX4) is not applied; to apply it, use --set 'scan.beam_hardening=[%s]'", strings.Join(words, ", "))
	}
	if table := h.Text("BeamHardeningLUTFile"); table != "" {
		views.Warnf(scan, "the header's beam-hardening table %s is not applied; scan.beam_hardening takes a polynomial", text.Quote(table))
	}
	if unit := h.Text("Units"); unit != "" && text.Millimetres(unit) != 1 {
		views.Warnf(scan, "the header's Units is %s, but its lengths are read as mm; check the voxel size", text.Quote(unit))
	}
}
