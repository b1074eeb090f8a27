// Package phoenix reads the folders of Waygate (GE) phoenix cone-beam scanners:
// a .pca header, numbered TIFF images, and perhaps a .pcp file of angles.
package phoenix

import (
	"fmt"
	"path/filepath"
	"strings"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/internal/ini"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

const extension = ".pca"

func init() {
	formats.RegisterScan(formats.ScanFormat{Name: "Waygate phoenix", Extensions: []string{extension}, Headers: views.WithExtension(extension), Open: Open})
}

// Open describes the scan of a .pca file, or of the one such file in a folder.
// Its images are transmission, and are read on demand. If they are missing or
// unfit, the scan has a warning, and reading any view returns that fault.
func Open(path string) (*ct.Scan, error) {
	path, err := views.FindHeader(path, extension+" file", views.WithExtension(extension))
	if err != nil {
		return nil, err
	}
	h, err := text.Parse(path, ini.MaxBytes, parseHeader)
	if err != nil {
		return nil, err
	}
	scan := h.scan
	scan.Name = views.Stem(path)
	scan.Files = []string{path}
	files, err := views.List(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	if protocol := views.Named(files, scan.Name+".pcp"); protocol != "" {
		if err := readAngles(scan, protocol); err != nil {
			views.Warnf(scan, "the header's evenly spaced angles are used, since the listed ones cannot be read: %v", err)
		}
	}
	views.AttachImages(scan, func() (ct.ImageReader, error) { return h.openImages(path, files) })
	views.DropClosing(scan)
	return scan, nil
}

// numberDigits is the width of an image's number, which follows the name with nothing between.
const numberDigits = 5

func (h header) openImages(path string, files []string) (ct.ImageReader, error) {
	scan := h.scan
	s, err := findImages(scan, path, files)
	if err != nil {
		return nil, err
	}
	scan.Files = append(scan.Files, s.Paths()...)
	n := len(scan.Geometry.Angles)
	name := func(number int) string { return fmt.Sprintf("%s%0*d.tif", s.Prefix, numberDigits, number) }
	first := min(s.Numbers()[0], 1)
	paths, err := s.Take(first, n, name, fmt.Sprint("[CT] NumberImages=", n))
	if err != nil {
		return nil, err
	}
	if extra := len(s.Files) - n; extra == 1 && h.fullTurn {
		views.NoteClosing(scan)
	} else if extra > 1 {
		views.Warnf(scan, "there are %d images but the header has [CT] NumberImages=%d; those from %s on are left out", len(s.Files), n, name(s.Numbers()[n]))
	}
	frames, err := views.OpenMatching(paths, scan.Geometry.Detector, "[Image] DimX and DimY")
	if err != nil {
		return nil, err
	}
	return views.DivideByWhite(scan, frames, h.white)
}

// findImages returns the images named after the header. If that was renamed, the folder's only series will do.
func findImages(scan *ct.Scan, path string, files []string) (views.Numbered, error) {
	dir := filepath.Dir(path)
	var prefixes []string
	for _, file := range views.Filter(files, views.IsTIFF) {
		if prefix, ok := strings.CutSuffix(views.Stem(file), "00001"); ok {
			prefixes = append(prefixes, prefix)
		}
	}
	// The width tells the images of "part" from those of "part2".
	own := views.Filter(files, func(file string) bool {
		return len(views.Fold(views.Stem(file))) == len(views.Fold(scan.Name))+numberDigits
	})
	if s := views.FindNumbered(dir, own, scan.Name, views.IsTIFF); len(s.Files) > 0 {
		return s, nil
	}
	if len(prefixes) != 1 || len(views.WithExtension(extension)(files)) > 1 {
		return views.Numbered{}, ct.InputErrorf("%s: found no images named like %s beside it; copy them there, or give the header their name", path, text.Quote(scan.Name+"00001.tif"))
	}
	views.Warnf(scan, "no images are named after the header; those named like %s are used", text.Quote(prefixes[0]+"00001.tif"))
	return views.FindNumbered(dir, files, prefixes[0], views.IsTIFF), nil
}
