package skyscan

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/ini"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

// log is the keys of a .log file. Its own methods read [Acquisition].
type log struct {
	ini.Section
	keys        *ini.File
	indexLength int // the digits in an image's name; zero if unknown
}

func parseKeys(content string) (*ini.File, error) {
	keys := ini.Parse(content)
	if !keys.Has("System") || !keys.Has("Acquisition") {
		return nil, errors.New("it has no [System] and [Acquisition] sections, so it is not a SkyScan log; name the log that the scanner wrote")
	}
	return keys, nil
}

func newLog(keys *ini.File) log {
	l := log{Section: keys.Section("Acquisition"), keys: keys}
	if l.Gives("Filename Index Length") {
		l.indexLength = l.Count("Filename Index Length", 16)
	}
	return l
}

// is reports whether a key's value starts with a word, such as ON in "ON (6)".
func (l log) is(key, word string) bool { return strings.HasPrefix(strings.ToUpper(l.Text(key)), word) }

// describe returns the scan with no name and no images.
func (l log) describe(images views.Numbered) (*ct.Scan, error) {
	scan := &ct.Scan{Transmission: true, AngleSource: "Rotation Step and Rotation Direction in the log"}
	g := &scan.Geometry
	g.Beam = ct.Cone
	g.SourceToAxis = l.Positive("Object to Source (mm)")
	voxel := l.Positive("Image Pixel Size (um)") / 1000
	// The voxel and the distance to the axis fix every ray, so a log may leave the camera out.
	g.SourceToDetector = l.Optional("Camera to Source (mm)", g.SourceToAxis)
	// Camera X/Y Ratio is left out, since the maker's own cone angles are those of square pixels.
	g.Detector.ColumnPitch = voxel * g.Magnification()
	g.Detector.RowPitch = g.Detector.ColumnPitch
	g.Detector.Columns, g.Detector.Rows = l.size(images)
	g.Angles = make([]float64, l.countViews(scan, images))
	step := l.Positive("Rotation Step (deg)") * l.direction(scan)
	for k := range g.Angles {
		g.Angles[k] = float64(k)*step + 0 // which is never −0
	}
	l.placeAxis(scan, images.Prefix)
	l.checkTrajectory(scan)
	if err := l.keys.Err(); err != nil {
		return nil, err
	}
	return scan, g.Validate()
}

// size falls back on the first image, for older logs.
func (l log) size(images views.Numbered) (columns, rows int) {
	if paths := images.Paths(); len(paths) > 0 && !l.Gives("Number of Columns") && !l.Gives("Number of Rows") {
		if first, err := views.OpenStack(paths[0], views.RawLayout{}); err == nil {
			return first.Shape().Columns, first.Shape().Rows
		}
	}
	return l.Count("Number of Columns", ct.MaxDetectorSide), l.Count("Number of Rows", ct.MaxDetectorSide)
}

// countViews lets the images decide, since some models count one file that is not a view.
func (l log) countViews(scan *ct.Scan, images views.Numbered) int {
	files := l.Count("Number of Files", ct.MaxViews)
	overcounts := strings.Contains(l.keys.Section("System").Text("Scanner"), "1172")
	switch {
	case files < 2, images.Files[files-1] != nil:
		return files
	case overcounts:
		return files - 1
	case len(images.Files) == 0:
		return files
	case len(images.Files) == files-1:
		views.Notef(scan, "the log's Number of Files is %d and there are %d images; some models count one too many, but the last image may be lost", files, files-1)
	}
	return files - 1
}

// direction is the sign that turns the stage's angle into ours.
func (l log) direction(scan *ct.Scan) float64 {
	scan.Unconfirmed.Direction = true
	switch direction := l.Text("Rotation Direction"); strings.ToUpper(direction) {
	case "CC", "CCW":
	case "CW":
		return -1
	case "":
		views.Warnf(scan, "the log gives no Rotation Direction, so CC is assumed; if edges are doubled, add Rotation Direction=CW under [Acquisition]")
	default:
		l.keys.Failf("[Acquisition] Rotation Direction is %s; set it to CC or CW", text.Quote(direction))
	}
	return 1
}

// placeAxis sets the row of the source's plane. The axis is left in the middle,
// since the sign of NRecon's correction is unknown.
func (l log) placeAxis(scan *ct.Scan, prefix string) {
	const key = "Optical Axis (line)"
	d := &scan.Geometry.Detector
	middle := float64(d.Rows-1) / 2
	d.RowOffset = l.Optional(key, middle) - middle
	// Counted from the wrong edge, the source's plane is tilted by twice the offset over the distance.
	tilt := 2 * math.Abs(d.RowOffset) * d.RowPitch / scan.Geometry.SourceToDetector
	if misplaced := tilt * float64(d.Columns) / 2; misplaced > 1 {
		views.Warnf(scan, "%s is counted from the top row, which is unconfirmed. If it counts from the bottom, the rim of the volume is misplaced by up to %.2g unbinned voxels; to try that, change it to %g",
			key, misplaced, middle-d.RowOffset)
	}

	scan.Unconfirmed.Axis = true
	reconstruction := l.keys.Section("Reconstruction")
	height, _ := strconv.Atoi(prefix[strings.LastIndex(prefix, "~")+1:]) // a single scan is height 0
	shift, ok := reconstruction.Hint(fmt.Sprintf("Sub-scan post alignment [%d]", height))
	if !ok {
		shift, _ = reconstruction.Hint("Postalignment")
	}
	if shift != 0 {
		scan.Unconfirmed.AxisOffsets = []float64{shift, -shift}
	}
}

// checkTrajectory refuses, or warns of, a scan that is not one circle with one flat detector.
func (l log) checkTrajectory(scan *ct.Scan) {
	if trajectory := l.Text("Scanning Trajectory"); trajectory != "" && !l.is("Scanning Trajectory", "ROUND") {
		l.keys.Failf("[Acquisition] Scanning Trajectory is %s, and only a circle can be reconstructed, not a helix; scan the part with a ROUND trajectory", text.Quote(trajectory))
	}
	if heights := l.Optional("Number of connected scans", 1); heights > 1 {
		views.Warnf(scan, "Number of connected scans says that this is one of %g stacked heights; it is reconstructed alone, and not joined to the others", heights)
	}
	if l.Optional("Number Of Horizontal Offset Positions", 1) > 1 || l.is("Camera Offset", "ON") {
		views.Warnf(scan, "Camera Offset or Number Of Horizontal Offset Positions says that each image joins several panel positions; it is read as one flat panel, so look for rings at the seams")
	}
	if l.is("Flat Field Correction", "OFF") {
		views.Warnf(scan, "Flat Field Correction is OFF, so the images are not corrected and the volume will have rings; to give a flat, describe the scan in YAML")
	}
}
