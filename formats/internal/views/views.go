// Package views is what the scan readers share: finding image files, reading
// and correcting them, and dropping a view that closes the turn.
package views

import (
	"fmt"

	"fewview/ct"
)

// Warnf adds a warning to a scan.
func Warnf(scan *ct.Scan, format string, args ...any) {
	scan.Warnings = append(scan.Warnings, fmt.Sprintf(format, args...))
}

// Notef adds a harmless fact to a scan. Jobs report it as a note.
func Notef(scan *ct.Scan, format string, args ...any) {
	Warnf(scan, format, args...)
	scan.Notes = append(scan.Notes, fmt.Sprintf(format, args...))
}

// AttachImages gives a scan the images that open returns. If that fails, the scan can
// still be inspected: it has a warning, and reading any view returns the fault.
func AttachImages(scan *ct.Scan, open func() (ct.ImageReader, error)) {
	var err error
	if scan.Images, err = open(); err != nil {
		scan.Images = Unreadable{Err: err}
		Warnf(scan, "the images cannot be read: %v", err)
	}
}

// OpenMatching opens a file for each view, of the detector's size. keys names the header's keys for that size.
func OpenMatching(paths []string, d ct.Detector, keys string) (Series, error) {
	frames, err := OpenSeries(paths, RawLayout{})
	if err != nil {
		return frames, err
	}
	if shape := frames.Shape(); shape.Columns != d.Columns || shape.Rows != d.Rows {
		return frames, ct.InputErrorf("%s has %d × %d pixels, but the header's %s are %d × %d; if the images were binned or cropped, change the header to match",
			paths[0], shape.Columns, shape.Rows, keys, d.Columns, d.Rows)
	}
	return frames, nil
}

// DivideByWhite divides corrected images by a white level, which is measured unless it is above zero.
func DivideByWhite(scan *ct.Scan, frames Frames, white float64) (ct.ImageReader, error) {
	if !(white >= 1e-30 && white <= 1e30) {
		var err error
		if white, err = MeasureWhite(scan, frames); err != nil {
			return nil, err
		}
	}
	return NewReader(frames, Correction{White: white})
}
