// Package nikon reads and writes the folders of Nikon (X-Tek) cone-beam
// scanners: a .xtekct header, numbered TIFF images, and perhaps a file of angles
// and flat and dark fields.
package nikon

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"

	"fewview/ct"
	"fewview/formats/internal/input"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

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
	scan.Name, scan.Files = cmp.Or(scan.Name, views.Stem(f.path)), []string{f.path}
	if err := f.readAngles(scan); err != nil {
		return nil, err
	}
	if scan.Images, err = f.openImages(scan); err != nil {
		scan.Images = views.Unreadable{Err: err}
		views.Warnf(scan, "the images cannot be read: %v", err)
	}
	f.header.optional("WhiteLevel", 0) // a bad one is the header's fault, with or without images
	if err := cmp.Or(f.header.err, scan.Geometry.Validate()); err != nil {
		return nil, input.Fault(f.path, err)
	}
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
	path, err := findHeader(path)
	if err != nil {
		return nil, err
	}
	f := &folder{path: path}
	if f.header, err = text.Parse(path, maxHeaderBytes, parseHeader); err != nil {
		return nil, err
	}
	f.names = slices.DeleteFunc([]string{f.header.text("InputName"), f.header.text("Name"), views.Stem(path)}, func(name string) bool { return name == "" })
	if len(f.names) == 0 {
		return nil, ct.InputErrorf("%s: it gives no Name; add the name that its images start with", path)
	}
	f.files, err = views.List(filepath.Dir(path))
	return f, err
}

func isHeader(path string) bool { return views.HasExtension(path, ".xtekct") }

// findHeader returns the header in a folder, or path itself if it is no folder.
func findHeader(path string) (string, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return path, input.Fault(path, err)
	}
	files, err := views.List(path)
	switch headers := views.Filter(files, isHeader); {
	case err != nil:
		return "", err
	case len(headers) == 0:
		return "", ct.InputErrorf("%s holds no .xtekct file; name the folder that does, or a YAML file that describes the scan", path)
	case len(headers) > 1:
		return "", ct.InputErrorf("%s holds %d headers (%s); name the one to use", path, len(headers), views.Names(headers))
	default:
		return headers[0], nil
	}
}

// named returns the path with the given name, failing that in another letter case, or "".
func named(paths []string, name string) (found string) {
	folded := views.Fold(name)
	for _, path := range paths {
		if base := filepath.Base(path); base == name || found == "" && views.Fold(base) == folded {
			found = path
		}
	}
	return found
}
