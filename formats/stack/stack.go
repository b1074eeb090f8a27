// Package stack reads a scan from any scanner, given a description of its
// geometry and files. Errors name a field by its key in the YAML description.
package stack

import (
	"cmp"
	"math"
	"slices"

	"fewview/ct"
	"fewview/formats/internal/views"
)

// Values is what a scan's pixels hold.
type Values string

// The kinds of value.
const (
	Counts        Values = "counts"         // I, in the detector's own unit
	Transmission  Values = "transmission"   // I/I₀
	LineIntegrals Values = "line-integrals" // −ln(I/I₀)
)

// Description is a scan's geometry and where its data are.
type Description struct {
	Name string
	// Geometry may leave the detector's Columns and Rows zero, to take them from
	// the images, and RowPitch zero for square pixels. If it lists no angles,
	// Angles gives them.
	Geometry ct.Geometry
	Angles   Angles
	// Images is a folder or a glob of numbered TIFF, PNG, BMP or raw binary files,
	// or one TIFF, .npy or raw file ordered by view, row and column. A single
	// image is a sinogram, with a row for each view.
	Images string
	// Raw describes the files that are raw binary images, flats and darks among them.
	Raw Raw
	// BottomUp says that the first stored row of every image is the detector's bottom.
	BottomUp bool
	// Shifts moves each view, after it is corrected and turned upright.
	Shifts Shifts
	Values Values
	// WhiteLevel is the counts in the open beam. Counts need it or Flats.
	WhiteLevel float64
	// Flats and Darks are each a file, a folder or a glob. All their images are
	// averaged. Files such as Flat.tif and Dark.tif among the images are found
	// without being named.
	Flats, Darks string
}

// Open checks a description against its files. The images are read on demand.
func Open(d Description) (*ct.Scan, error) {
	if err := d.checkValues(); err != nil {
		return nil, err
	}
	scan := &ct.Scan{Name: cmp.Or(d.Name, views.Stem(d.Images)), Geometry: d.Geometry, Transmission: d.Values != LineIntegrals}
	layout, err := d.Raw.layout(d.Geometry.Detector)
	if err != nil {
		return nil, err
	}
	paths, correction, err := d.findFiles(scan)
	if err != nil {
		return nil, err
	}
	correction.RawLayout = layout
	frames, err := d.openFrames(scan, paths, layout)
	if err != nil {
		return nil, err
	}
	if err := fitDetector(&scan.Geometry.Detector, frames, d.Images); err != nil {
		return nil, err
	}
	if err := d.setAngles(scan, frames.Shape().Pages); err != nil {
		return nil, err
	}
	if err := scan.Geometry.Validate(); err != nil {
		return nil, err
	}
	if scan.Images, err = views.NewReader(frames, correction); err != nil {
		return nil, err
	}
	if d.BottomUp {
		scan.Images = views.BottomUp(scan.Images, scan.Geometry.Detector)
	}
	if err := d.Shifts.apply(scan); err != nil {
		return nil, err
	}
	views.DropClosing(scan)
	return scan, nil
}

func (d Description) checkValues() error {
	switch {
	case !slices.Contains([]Values{Counts, Transmission, LineIntegrals}, d.Values):
		return ct.InputErrorf("values is %q; use counts, transmission or line-integrals", d.Values)
	case d.Values != Counts && (d.WhiteLevel != 0 || d.Flats != "" || d.Darks != ""):
		return ct.InputErrorf("white_level, flats and darks apply only to counts, but values is %s; remove them, or set values to counts", d.Values)
	case d.WhiteLevel != 0 && d.Flats != "":
		return ct.InputErrorf("white_level and flats both give the open beam; keep one")
	case d.WhiteLevel != 0 && !(float32(d.WhiteLevel) > 0 && d.WhiteLevel <= math.MaxFloat32):
		return ct.InputErrorf("white_level is %g; set it to the counts in air", d.WhiteLevel)
	}
	return nil
}

// frames is images whose type of sample is known.
type frames interface {
	views.Frames
	HoldsIntegers() bool
}

func (d Description) openFrames(scan *ct.Scan, paths []string, layout views.RawLayout) (f frames, err error) {
	if len(paths) > 1 {
		if i := slices.IndexFunc(paths, func(path string) bool { return views.HasExtension(path, ".npy") }); i >= 0 {
			return nil, ct.InputErrorf("the key images names %s among other files; stack the views in one .npy file", paths[i])
		}
		if paths, err = d.inOrder(scan, paths); err != nil {
			return nil, err
		}
		f, err = views.OpenSeries(paths, layout)
	} else {
		var s views.Stack
		if s, err = views.OpenStack(paths[0], layout); err == nil {
			f = s.AsSinogram()
		}
	}
	switch {
	case err != nil:
		return nil, err
	case f.HoldsIntegers() && d.Values != Counts:
		return nil, ct.InputErrorf("%s holds integers, which cannot be %s; set values to counts, or save floats", paths[0], d.Values)
	case f.Shape().Rows == 1 && d.Geometry.Beam == ct.Cone:
		return nil, ct.InputErrorf("%s reads as %d views of one row each; for a sinogram set beam to fan, and for a cone beam give an image for each view", d.Images, f.Shape().Pages)
	}
	return f, nil
}

// fitDetector fills in what the description left to the images, and checks the rest.
func fitDetector(d *ct.Detector, f frames, images string) error {
	shape := f.Shape()
	d.Columns = cmp.Or(d.Columns, shape.Columns)
	d.Rows = cmp.Or(d.Rows, shape.Rows)
	d.RowPitch = cmp.Or(d.RowPitch, d.ColumnPitch)
	if d.Columns != shape.Columns || d.Rows != shape.Rows {
		return ct.InputErrorf("%s holds %d views of %d columns and %d rows, but the detector is given %d columns and %d rows; correct those, or order the data by view, row and column",
			images, shape.Pages, shape.Columns, shape.Rows, d.Columns, d.Rows)
	}
	return nil
}
