package phoenix

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"regexp"

	"fewview/ct"
	"fewview/formats/internal/table"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

// angleTolerance is several times the jitter of a stage, in degrees.
const angleTolerance = 0.1

var protocolHeadings = regexp.MustCompile(`(?i)\bImgNr\b.*\bRotPos\b`)

// readAngles replaces the header's even angles with those that a .pcp file lists.
func readAngles(scan *ct.Scan, path string) error {
	planned := scan.Geometry.Angles
	angles, err := text.Parse(path, table.MaxBytes, func(content string) ([]float64, error) { return parseProtocol(content, len(planned)) })
	if err != nil {
		return err
	}
	worst := 0.0
	for k := range angles {
		off := math.Remainder(angles[k]-angles[0]-planned[k], 360)
		angles[k] = angles[0] + planned[k] + off // with no jump where the stage passes 360°
		worst = max(worst, math.Abs(off))
	}
	if math.IsNaN(worst) {
		return ct.InputErrorf("%s: its RotPos column does not hold valid angles; copy it again", path)
	}
	if worst > angleTolerance {
		views.Warnf(scan, "the angles in %s disagree with the header's RotationSector by up to %.3g°; the file's angles are used", filepath.Base(path), worst)
	}
	scan.Geometry.Angles = angles
	scan.AngleSource = "RotPos in " + filepath.Base(path)
	scan.Files = append(scan.Files, path)
	return nil
}

// parseProtocol gives the angles of images 1 to n. An image that was taken again is listed again, and the last counts.
func parseProtocol(content string, n int) ([]float64, error) {
	t, err := table.ParseBelow(content, protocolHeadings)
	if err != nil {
		return nil, err
	}
	t.Headings = t.Headings[:min(len(t.Headings), t.Width())] // the last columns may be empty
	t.Headings = append(t.Headings, make([]string, t.Width()-len(t.Headings))...)
	number, position := t.Find("ImgNr"), t.Find("RotPos")
	if number < 0 || position < 0 {
		return nil, errors.New("it has no columns headed ImgNr and RotPos; copy it again")
	}
	columns, err := t.Numbers(number, position)
	if err != nil {
		return nil, err
	}
	listed := map[float64]float64{}
	for i, image := range columns[0] {
		listed[image] = columns[1][i]
	}
	angles := make([]float64, n)
	for k := range angles {
		angle, ok := listed[float64(k+1)]
		if !ok {
			return nil, fmt.Errorf("it has no row with ImgNr %d, and the header has NumberImages=%d; copy it again", k+1, n)
		}
		angles[k] = angle
	}
	return angles, nil
}
