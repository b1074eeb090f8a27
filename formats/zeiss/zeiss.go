// Package zeiss reads the .txrm and .xrm files of Zeiss Xradia scanners, which
// hold the geometry, the images, their flat field and a shift for each view.
package zeiss

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
	"fewview/formats/internal/views"
)

const (
	extension       = ".txrm"
	imageExtension  = ".xrm" // one image
	volumeExtension = ".txm"
)

func init() {
	formats.RegisterScan(formats.ScanFormat{
		Name: "Zeiss", Extensions: []string{extension, imageExtension, volumeExtension}, File: extension + " file", Headers: headers, Open: Open,
	})
}

// headers picks the scans, leaving out the few views that the scanner takes to measure drift.
func headers(paths []string) []string {
	all := views.WithExtension(extension)(paths)
	return views.Filter(all, func(path string) bool {
		return !slices.ContainsFunc(all, func(other string) bool { return views.Fold(views.Stem(path)) == views.Fold(views.Stem(other))+"_drift" })
	})
}

// Open describes the scan in a .txrm or .xrm file, or in the one .txrm file of a
// folder. Its images are transmission, moved by their shifts, and are read on
// demand. If they are missing or unfit, the scan has a warning, and reading any
// view returns that fault.
func Open(path string) (*ct.Scan, error) {
	path, err := views.FindHeader(path, extension+" file", headers)
	if err != nil {
		return nil, err
	}
	if views.HasExtension(path, volumeExtension) {
		return nil, ct.InputErrorf("%s is a reconstructed volume; name the %s file of its projections", path, extension)
	}
	return input.Parse(path, func(file *io.SectionReader) (*ct.Scan, error) { return parse(path, file) })
}

// parse reads the header from file. The images are read from path.
func parse(path string, file *io.SectionReader) (*ct.Scan, error) {
	c, err := parseCompound(file)
	if err != nil {
		return nil, err
	}
	scan := &ct.Scan{Name: views.Stem(path), Files: []string{path}, Transmission: true, AngleSource: "ImageInfo/Angles"}
	h := &header{compound: c, file: file, scan: scan}
	if !h.has("ImageInfo/NoOfImages") {
		return nil, errors.New("it has no ImageInfo/NoOfImages; name the file that the scanner wrote")
	}
	h.readGeometry()
	shifts := h.readShifts()
	images, flats := h.findImages(path)
	if h.err != nil {
		return nil, h.err
	}
	if err := scan.Geometry.Validate(); err != nil {
		return nil, err
	}
	views.AttachImages(scan, func() (ct.ImageReader, error) { return openImages(scan, images, flats, shifts) })
	views.DropClosing(scan)
	return scan, nil
}

// findImages lists the streams of the views and of their flat fields.
func (h *header) findImages(path string) (images, flats frames) {
	const perFolder, mostFlats = 100, 1 << 12
	d := h.scan.Geometry.Detector
	images = frames{compound: h.compound, path: path, rows: d.Rows, columns: d.Columns, sample: h.sample("ImageInfo/DataType", array.Sample{})}
	flats = images
	for k := range h.scan.Geometry.Angles {
		images.names = append(images.names, fmt.Sprintf("ImageData%d/Image%d", k/perFolder+1, k+1))
	}
	flats.sample = h.sample("ReferenceData/DataType", images.sample)
	for k := range min(h.integer("MultiReferenceData/TotalRefImages", 0), mostFlats) {
		if name := fmt.Sprint("MultiReferenceData/Image", k+1); h.has(name) {
			flats.names = append(flats.names, name)
		}
	}
	if len(flats.names) > 0 {
		flats.sample = h.sample("MultiReferenceData/DataType", flats.sample)
	} else if h.has("ReferenceData/Image") {
		flats.names = []string{"ReferenceData/Image"}
	}
	return images, flats
}

func openImages(scan *ct.Scan, images, flats frames, shifts []views.Shift) (reader ct.ImageReader, err error) {
	if err := cmp.Or(images.check(), flats.check()); err != nil {
		return nil, err
	}
	if len(flats.names) > 0 {
		reader = views.NewFlatReader(images, flats, images.path)
	} else {
		views.Warnf(scan, "the file has no flat field (ReferenceData/Image), so the volume may have rings; add the reference in the maker's software")
		if reader, err = views.DivideByWhite(scan, images, 0); err != nil {
			return nil, err
		}
	}
	if reader, err = views.Shifted(reader, scan.Geometry.Detector, shifts); err != nil {
		return nil, ct.InputErrorf("%s: Alignment/X-Shifts and Y-Shifts: %w", images.path, err)
	}
	return views.BottomUp(reader, scan.Geometry.Detector), nil
}

// frames is a [views.Frames] with a stream for each image.
type frames struct {
	*compound
	path          string
	names         []string
	rows, columns int
	sample        array.Sample
}

func (f frames) Shape() array.Shape {
	return array.Shape{Pages: len(f.names), Rows: f.rows, Columns: f.columns}
}

func (f frames) check() error {
	for _, name := range f.names {
		if want := int64(f.rows) * int64(f.columns) * int64(f.sample.Size); f.size(name) != want {
			return ct.InputErrorf("%s: %s has %d bytes, but %d × %d pixels of %v need %d; copy the file again", f.path, name, f.size(name), f.columns, f.rows, f.sample, want)
		}
	}
	return nil
}

func (f frames) Read(dst []float32, index int, rows ct.Span) error {
	return input.Use(f.path, func(file *io.SectionReader) error {
		return f.read(file, f.names[index], f.sample, rows.Start*f.columns, dst)
	})
}
