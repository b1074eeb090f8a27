// Package nikon reads and writes the folders of Nikon (X-Tek) cone-beam
// scanners: a .xtekct header, numbered TIFF images, and perhaps a file of angles
// and flat and dark fields.
package nikon

import (
	"cmp"
	"path/filepath"
	"slices"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/internal/ini"
	"fewview/formats/internal/input"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

const extension = ".xtekct"

func init() {
	formats.RegisterScan(formats.ScanFormat{Name: "Nikon", Extensions: []string{extension}, Headers: views.WithExtension(extension), Open: Open})
}

// Open describes the scan of a .xtekct file, or of the one such file in a folder.
// Its images are transmission, and are read on demand.
//
// Missing or unfit images do not make Open fail, so that a header can be
// inspected alone. The scan then has a warning, and reading any view returns
// that fault as a [ct.InputError].
func Open(path string) (*ct.Scan, error) {
	f, err := openFolder(path)
	if err != nil {
		return nil, err
	}
	scan, err := f.header.describe()
	if err != nil {
		return nil, input.Fault(f.path, err)
	}
	scan.Name = cmp.Or(scan.Name, views.Stem(f.path))
	scan.Files = []string{f.path}
	if err := f.readAngles(scan); err != nil {
		return nil, err
	}
	views.AttachImages(scan, func() (ct.ImageReader, error) { return f.openImages(scan) })
	f.header.Optional("WhiteLevel", 0) // a bad one is the header's fault, with or without images
	if err := cmp.Or(f.header.file.Err(), scan.Geometry.Validate()); err != nil {
		return nil, input.Fault(f.path, err)
	}
	scan.Keys = f.header.file.Used()
	views.DropClosing(scan)
	return scan, nil
}

// folder is a header and the files beside it.
type folder struct {
	path   string // of the header
	header *header
	files  []string
	// names lists what the scan's other files may be named after, likeliest first.
	names []string
}

func openFolder(path string) (*folder, error) {
	path, err := views.FindHeader(path, extension+" file", views.WithExtension(extension))
	if err != nil {
		return nil, err
	}
	f := &folder{path: path}
	if f.header, err = text.Parse(path, ini.MaxBytes, parseHeader); err != nil {
		return nil, err
	}
	f.names = slices.DeleteFunc([]string{f.header.Text("InputName"), f.header.Text("Name"), views.Stem(path)}, func(name string) bool { return name == "" })
	if len(f.names) == 0 {
		return nil, ct.InputErrorf("%s: it gives no Name; add the name that its images start with", path)
	}
	f.files, err = views.List(filepath.Dir(path))
	return f, err
}

func isHeader(path string) bool { return views.HasExtension(path, extension) }
