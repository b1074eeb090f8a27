package nikon

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"

	"fewview/ct"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

const (
	maxAngleBytes = 64 << 20
	// angleTolerance is several times the jitter of a stage, in degrees.
	angleTolerance = 0.1
)

// findAngleFile returns the path of the scan's angle file, or "".
func (f *folder) findAngleFile(scan *ct.Scan) string {
	var names []string
	for _, ending := range []string{".ang", "_ctdata.txt"} {
		for _, name := range f.names {
			names = append(names, name+ending)
		}
	}
	for _, name := range append(names, "_ctdata.txt") {
		if path := views.Named(f.files, name); path != "" {
			return path
		}
	}
	isAngleFile := func(path string) bool {
		return views.HasExtension(path, ".ang") || strings.HasSuffix(views.Fold(path), "_ctdata.txt")
	}
	if others := views.Filter(f.files, isAngleFile); len(others) > 0 {
		views.Warnf(scan, "the angles in %s are not used, since the scan is named %s; rename the file if it belongs to this scan", views.Names(others), text.Quote(f.names[0]))
	}
	return ""
}

// readAngles replaces the header's even angles with measured ones, if there is a file of them.
func (f *folder) readAngles(scan *ct.Scan) error {
	planned := scan.Geometry.Angles
	step := f.header.Optional("AngularStep", 0)
	path := f.findAngleFile(scan)
	if path == "" {
		if step == 0 && len(planned) > 1 {
			return ct.InputErrorf("%s: it gives no AngularStep, and no .ang or _ctdata.txt file is beside it; add one of them", f.path)
		}
		return nil
	}
	angles, err := text.Parse(path, maxAngleBytes, parseAngles)
	if err != nil {
		return err
	}
	if extra := len(angles) - len(planned); extra != 0 && extra != 1 {
		return ct.InputErrorf("%s lists %d angles, but the header has Projections=%d; correct the file, or move it away to use the header's angles", path, len(angles), len(planned))
	}
	angles = angles[:len(planned)]
	name := filepath.Base(path)
	isAng := views.HasExtension(path, ".ang")
	if !isAng {
		for k := range angles {
			angles[k] = -angles[k]
		}
	}

	// A file may count from zero or from the start angle, and _ctdata.txt from
	// anywhere. Measuring from its first row applies the start angle once.
	start, first := planned[0], angles[0]
	scan.AngleSource = name + ", starting at the header's InitialAngle"
	if isAng && apart(first, 0) > angleTolerance && apart(first, start) > angleTolerance {
		views.Warnf(scan, "%s starts at %g°, but the header's InitialAngle gives %g°; the file's angles are used, which rotates the volume about its axis", name, first, start)
		start = first
		scan.AngleSource = name
	}
	worst, worstView := 0.0, 0
	for k := range angles {
		angles[k] += start - first
		if k > 0 && (step != 0 || !isAng) { // undo any wrap at 360°
			angles[k] += 360 * math.Round((angles[k-1]-step-angles[k])/360)
		}
		if gap := apart(angles[k]-start, planned[k]-planned[0]); gap > worst {
			worst, worstView = gap, k
		}
	}
	if step != 0 && worst > angleTolerance {
		views.Warnf(scan, "the angles in %s disagree with the header's AngularStep by up to %.3g° (at image %d); the file's angles are used", name, worst, worstView+1)
	}
	scan.Geometry.Angles = angles
	scan.Files = append(scan.Files, path)
	return nil
}

// apart is the angle between two directions.
func apart(a, b float64) float64 { return math.Abs(math.Remainder(a-b, 360)) }

// parseAngles reads either kind of angle file: some lines of heading, then rows
// of an image's number, its angle and perhaps more.
func parseAngles(content string) ([]float64, error) {
	type row struct {
		line          int
		number, angle string
	}
	const mostHeadingLines = 8
	var (
		rows     []row
		notation text.Notation
		seen     int
		timed    bool // whether a time follows each angle
	)
	for number, line := range text.Lines(content) {
		fields := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(`:;"`, r) || unicode.IsSpace(r) })
		if len(fields) == 0 || line[0] == '#' {
			continue
		}
		seen++
		switch {
		case seen <= mostHeadingLines && unicode.IsLetter([]rune(fields[0])[0]):
			// _ctdata.txt has a line of numbers between its two of words.
			rows = nil
			timed = strings.Contains(strings.ToLower(line), "time")
		case len(fields) < 2:
			return nil, fmt.Errorf("line %d, %s, is not an image's number and an angle; separate them with a tab or spaces", number, text.Quote(line))
		case len(fields) < 3 && timed:
			return nil, fmt.Errorf("line %d, %s, lacks its angle or its time; correct it, or copy the file again", number, text.Quote(line))
		case len(rows) > ct.MaxViews:
			return nil, fmt.Errorf("it lists over %d angles; check that it is the right file", ct.MaxViews)
		default:
			rows = append(rows, row{number, fields[0], fields[1]})
			notation.Observe(fields[1])
		}
	}
	if len(rows) == 0 {
		return nil, errors.New("it lists no angles; copy it again, or move it away to use the header's")
	}
	angles := make([]float64, len(rows))
	for k, r := range rows {
		if n, err := strconv.Atoi(r.number); err != nil || n != k+1 {
			return nil, fmt.Errorf("line %d is numbered %s, but should be %d; list every image once, in order", r.line, text.Quote(r.number), k+1)
		}
		var err error
		if angles[k], err = notation.Float(r.angle); err != nil {
			return nil, fmt.Errorf("line %d: %w", r.line, err)
		}
	}
	return angles, nil
}
