package skyscan

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"

	"fewview/ct"
	"fewview/formats/internal/input"
	"fewview/formats/internal/table"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

var driftHeadings = regexp.MustCompile(`(?i)^\W*CURVE\W`)

// correctDrift moves the views by PREFIX_TS.csv, unless the scanner has done so.
func (l log) correctDrift(scan *ct.Scan, images views.Numbered) error {
	if l.Gives("TS modified at") {
		return nil
	}
	if sampled := views.Named(images.Others, images.Prefix+"_2DTransform.csv"); sampled != "" {
		views.Warnf(scan, "the drift in %s is not applied, since its columns are not documented; NRecon can apply it to the images", filepath.Base(sampled))
	}
	path := views.Named(images.Others, images.Prefix+"_TS.csv")
	if path == "" {
		return nil
	}
	shifts, err := text.Parse(path, table.MaxBytes, func(content string) ([]views.Shift, error) { return parseDrift(content, len(scan.Geometry.Angles)) })
	if err == nil {
		scan.Images, err = views.Shifted(scan.Images, scan.Geometry.Detector, shifts)
		err = input.Fault(path, err)
	}
	if err != nil {
		return ct.InputErrorf("%w, or move it away to leave the views where they are", err)
	}
	scan.Files = append(scan.Files, path)
	if most := views.LargestShift(shifts); most > 0 {
		views.Warnf(scan, "the views are moved by up to %.3g pixels, as %s says. Its signs are unconfirmed: reconstruct again with the file moved away, and keep the sharper volume", most, filepath.Base(path))
	}
	return nil
}

// parseDrift gives the shifts of n views. The table has how far the detector is to the right and up.
func parseDrift(content string, n int) ([]views.Shift, error) {
	t, err := table.ParseBelow(content, driftHeadings)
	if err != nil {
		return nil, err
	}
	if t.Width() != 3 {
		return nil, errors.New("it does not have three columns: the view, and its horizontal and vertical shift; copy it again")
	}
	columns, err := t.Numbers(0, 1, 2)
	if err != nil {
		return nil, err
	}
	if len(t.Rows) < n {
		return nil, fmt.Errorf("it lists %d views, but the scan has %d; copy it again", len(t.Rows), n)
	}
	shifts := make([]views.Shift, n)
	for k := range shifts {
		if columns[0][k] != float64(k) {
			return nil, fmt.Errorf("line %d is for view %g, where view %d should be; copy it again", t.Rows[k].Line, columns[0][k], k)
		}
		shifts[k] = views.Shift{Columns: columns[1][k], Rows: -columns[2][k]}
	}
	return shifts, nil
}
