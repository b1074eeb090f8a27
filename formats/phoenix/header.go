package phoenix

import (
	"errors"
	"math"

	"fewview/ct"
	"fewview/formats/internal/ini"
	"fewview/formats/internal/views"
)

// header is what a .pca file says.
type header struct {
	scan     *ct.Scan // with no name and no images
	white    float64  // not above zero if unknown
	fullTurn bool
}

func parseHeader(content string) (header, error) {
	keys := ini.Parse(content)
	if !keys.Has("Geometry") {
		return header{}, errors.New("it has no [Geometry] section; name the header that the scanner wrote")
	}
	geometry, image, run := keys.Section("Geometry"), keys.Section("Image"), keys.Section("CT")
	scan := &ct.Scan{Transmission: true, AngleSource: "RotationSector and NumberImages in the header"}
	g := &scan.Geometry
	g.Beam = ct.Cone
	g.SourceToAxis = geometry.Positive("FOD")
	g.SourceToDetector = geometry.Positive("FDD")
	// The voxel follows any binning, which [Detector] PixelsizeX may not.
	voxel := geometry.Positive("VoxelSizeX")
	g.Detector = ct.Detector{
		ColumnPitch: voxel * g.Magnification(),
		RowPitch:    geometry.Optional("VoxelSizeY", voxel) * g.Magnification(),
		Columns:     image.Count("DimX", ct.MaxDetectorSide),
		Rows:        image.Count("DimY", ct.MaxDetectorSide),
	}
	g.Angles = make([]float64, run.Count("NumberImages", ct.MaxViews))
	sector := run.Number("RotationSector")
	for k := range g.Angles {
		g.Angles[k] = float64(k) * sector / float64(len(g.Angles))
	}
	if sector == 0 {
		keys.Failf("[CT] RotationSector is 0, so the part did not turn; name the header of a CT scan")
	}
	placeAxis(scan, keys)
	checkTrajectory(scan, keys)
	h := header{scan: scan, white: image.Optional("FreeRay", 0), fullTurn: math.Abs(sector) == 360}
	if err := keys.Err(); err != nil {
		return h, err
	}
	scan.Keys = keys.Used()
	return h, g.Validate()
}

// placeAxis sets the offsets. Open readers disagree on the sign of CalibValue, and
// one takes the axis from the stage's position, so the data must choose.
func placeAxis(scan *ct.Scan, keys *ini.File) {
	geometry := keys.Section("Geometry")
	d := &scan.Geometry.Detector
	middleColumn, middleRow := float64(d.Columns-1)/2, float64(d.Rows-1)/2
	centre := geometry.Optional("cx", middleColumn) - middleColumn
	calibration := geometry.Optional("CalibValue", 0)
	d.AxisOffset = centre + calibration
	d.RowOffset = geometry.Optional("cy", middleRow) - middleRow
	scan.Unconfirmed = ct.Unconfirmed{Direction: true, Axis: true}
	if calibration != 0 {
		scan.Unconfirmed.AxisOffsets = []float64{centre - calibration}
	}
	if stage, _ := keys.Section("Axis").Hint("XSample"); stage != 0 {
		shift := stage * scan.Geometry.Magnification() / d.ColumnPitch
		scan.Unconfirmed.AxisOffsets = append(scan.Unconfirmed.AxisOffsets, centre+shift, centre-shift)
	}
}

// checkTrajectory refuses, or warns of, a scan that is not one circle with one upright detector.
func checkTrajectory(scan *ct.Scan, keys *ini.File) {
	active := func(section string) bool { return keys.Section(section).Optional("Active", 0) != 0 }
	if active("Helixscan") {
		keys.Failf("[Helixscan] Active says that it is a helical scan, and only a circular one can be reconstructed; scan the part on a circle")
	}
	if active("Trajectory") {
		views.Warnf(scan, "[Trajectory] Active says that the stage followed a custom path, which is not modelled; the volume is wrong unless that path was a circle")
	}
	if active("Multiscan") {
		views.Warnf(scan, "[Multiscan] Active says that this is one of several stacked heights; it is reconstructed alone, and not joined to the others")
	}
	if tiles := keys.Section("VSensor").Optional("NumTiles", 1); tiles > 1 {
		views.Warnf(scan, "[VSensor] NumTiles says that each image joins %g panel positions; it is read as one flat panel, so look for rings at the seams", tiles)
	}
	for _, key := range [][2]string{{"Geometry", "DetectorRot"}, {"Geometry", "Tilt"}, {"Image", "Rotation"}} {
		if angle := keys.Section(key[0]).Optional(key[1], 0); angle != 0 {
			views.Warnf(scan, "[%s] %s is %g, and is not applied since its meaning is unconfirmed; check the roll with fewview align", key[0], key[1], angle)
		}
	}
}
