package formats

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"

	"fewview/ct"
	"fewview/formats/internal/views"
	"fewview/formats/internal/volume"
)

// ScanFormat is one way to keep a scan on disk.
type ScanFormat struct {
	// Name is the maker's or the format's, such as "Nikon".
	Name string
	// Extensions, in lower case, are those of the file that describes a scan.
	Extensions []string
	// File names that file in messages. The default is like ".xtekct file".
	File string
	// Headers picks, from a folder's files, those that describe a scan. It is nil
	// if the folder cannot stand for the file.
	Headers func(paths []string) []string
	// Open opens a file, or a folder in which Headers picks any.
	Open func(path string) (*ct.Scan, error)
}

var scanFormats struct {
	sync.RWMutex
	all []ScanFormat // in order of name
}

// RegisterScan adds a format for [OpenScan]. Call it from an init function.
func RegisterScan(f ScanFormat) {
	f.File = cmp.Or(f.File, either(f.Extensions)+" file")
	scanFormats.Lock()
	defer scanFormats.Unlock()
	scanFormats.all = append(slices.Clone(scanFormats.all), f) // readers may hold the old list
	slices.SortStableFunc(scanFormats.all, func(a, b ScanFormat) int { return strings.Compare(a.Name, b.Name) })
}

func registeredScans() []ScanFormat {
	scanFormats.RLock()
	defer scanFormats.RUnlock()
	return scanFormats.all
}

// scanFormatOf returns the registered format that a file's extension names.
func scanFormatOf(path string) (ScanFormat, bool) {
	for _, f := range registeredScans() {
		if views.HasExtension(path, f.Extensions...) {
			return f, true
		}
	}
	return ScanFormat{}, false
}

// IsScan reports whether path is a file named as a scan, or a folder that is not
// named as a volume. A .mat file may hold either a scan or a volume.
func IsScan(path string) bool {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return !volume.Find(path).Folder
	}
	_, ok := scanFormatOf(path)
	return ok
}

// ScanKinds says what [OpenScan] opens, for a message or a help text.
func ScanKinds() string {
	var kinds []string
	for _, f := range registeredScans() {
		kinds = append(kinds, f.File+" ("+f.Name+")")
	}
	return "a scanner's folder, or a " + either(kinds)
}

// OpenScan opens a file or a folder in any registered format. Every fault of
// the files is a [ct.InputError].
func OpenScan(path string) (*ct.Scan, error) {
	info, err := os.Stat(path)
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, ct.InputErrorf("cannot open the scan %q: %w; name %s", path, e.Err, ScanKinds())
	}
	if info.IsDir() {
		return openFolder(path)
	}
	if f, ok := scanFormatOf(path); ok {
		return f.Open(path)
	}
	if views.HasExtension(path, ".h5", ".hdf5", ".hdf", ".nxs", ".nx") {
		return nil, ct.InputErrorf("%s is an HDF5 file, which only the Python package reads; there, fewview.open_hdf5(path).save(folder) converts it (see docs/using/python.md)", path)
	}
	if views.IsImage(path) {
		return nil, ct.InputErrorf("%s holds images but no geometry; name %s (see docs/reference/formats.md)", path, ScanKinds())
	}
	return nil, ct.InputErrorf("%s is not a known kind of scan; name %s", path, ScanKinds())
}

func openFolder(dir string) (*ct.Scan, error) {
	files, err := views.List(dir)
	if err != nil {
		return nil, err
	}
	var (
		found            []ScanFormat
		headers, missing []string
	)
	for _, f := range registeredScans() {
		if f.Headers == nil {
			continue
		}
		missing = append(missing, "no "+f.File)
		if own := f.Headers(files); len(own) > 0 {
			found = append(found, f)
			headers = append(headers, own[0])
		}
	}
	switch len(found) {
	case 0:
		return nil, ct.InputErrorf("%s holds no scanner's header (%s); name the folder that does, or a YAML file that describes the scan", dir, strings.Join(missing, ", "))
	case 1:
		return found[0].Open(dir)
	}
	// The first release opened such a folder as a Nikon scan, and that must keep working.
	if i := slices.IndexFunc(found, func(f ScanFormat) bool { return f.Name == "Nikon" }); i >= 0 {
		scan, err := found[i].Open(dir)
		if err == nil {
			scan.Warnings = append(scan.Warnings, fmt.Sprintf("%s holds the headers of different scanners (%s), and the Nikon one is used; to use another, give the path of its header", dir, views.Names(headers)))
		}
		return scan, err
	}
	return nil, ct.InputErrorf("%s holds the headers of different scanners (%s); name the one to use", dir, views.Names(headers))
}
