// Package skyscan reads the folders of Bruker SkyScan cone-beam scanners: a .log
// header, numbered images, and perhaps a table of thermal drift.
package skyscan

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/internal/ini"
	"fewview/formats/internal/input"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

const extension = ".log"

func init() {
	formats.RegisterScan(formats.ScanFormat{Name: "Bruker SkyScan", Extensions: []string{extension}, Headers: headers, Open: Open})
}

// headers picks one log for each series of images. Later programs copy the scanner's
// keys into logs of their own, such as NAME_rec.log, whose names are longer.
func headers(paths []string) []string {
	logs := views.WithExtension(extension)(paths)
	slices.SortStableFunc(logs, func(a, b string) int { return cmp.Compare(len(a), len(b)) })
	seen := map[string]bool{}
	return views.Filter(logs, func(path string) bool {
		keys, err := text.Parse(path, ini.MaxBytes, parseKeys)
		if err != nil {
			return false
		}
		prefix := views.Fold(keys.Section("Acquisition").Text("Filename Prefix"))
		isNew := !seen[prefix]
		seen[prefix] = true
		return isNew
	})
}

// Open describes the scan of a .log file, or of the one scan in a folder. Its
// images are transmission, and are read on demand. If they are missing or unfit,
// the scan has a warning, and reading any view returns that fault.
func Open(path string) (*ct.Scan, error) {
	path, err := findLog(path)
	if err != nil {
		return nil, err
	}
	keys, err := text.Parse(path, ini.MaxBytes, parseKeys)
	if err != nil {
		return nil, err
	}
	l := newLog(keys)
	images := l.findImages(path)
	scan, err := l.describe(images)
	if err != nil {
		return nil, input.Fault(path, err)
	}
	scan.Name = images.Prefix
	scan.Files = append([]string{path}, images.Paths()...)
	views.AttachImages(scan, func() (ct.ImageReader, error) { return l.openImages(scan, images, path) })
	if err := l.correctDrift(scan, images); err != nil {
		return nil, err
	}
	scan.Keys = keys.Used()
	views.DropClosing(scan)
	return scan, input.Fault(path, keys.Err())
}

func findLog(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		files, _ := views.List(path) // FindHeader reports a failure
		if logs := headers(files); len(logs) > 1 && strings.Contains(filepath.Base(logs[len(logs)-1]), "~") {
			return "", ct.InputErrorf("%s holds the logs of %d stacked heights (%s), which are not joined; name the log of one", path, len(logs), views.Names(logs))
		}
	}
	return views.FindHeader(path, "SkyScan "+extension+" file", headers)
}

// findImages looks beside the log, and then above it, since NRecon saves its copy of the log in a subfolder.
func (l log) findImages(path string) views.Numbered {
	prefix := cmp.Or(l.Text("Filename Prefix"), views.Stem(path))
	dir := filepath.Dir(path)
	dirs := []string{dir}
	if strings.HasSuffix(views.Fold(views.Stem(path)), "_rec") {
		dirs = append(dirs, filepath.Join(dir, ".."))
	}
	for _, dir := range dirs {
		files, _ := views.List(dir) // a folder that cannot be listed holds no images
		for _, prefix := range []string{prefix, prefix + "~00"} {
			for _, isKind := range []func(string) bool{views.IsTIFF, views.IsPicture} {
				// The width tells the images of "part1" from those of "part12".
				fits := func(file string) bool {
					width := len(views.Fold(views.Stem(file))) - len(views.Fold(prefix))
					return isKind(file) && (width == l.indexLength || l.indexLength == 0 && width >= 4)
				}
				if s := views.FindNumbered(dir, files, prefix, fits); len(s.Files) > 0 {
					return s
				}
			}
		}
	}
	files, _ := views.List(dir)
	return views.Numbered{Dir: dir, Prefix: prefix, Others: files}
}

func (l log) openImages(scan *ct.Scan, s views.Numbered, path string) (ct.ImageReader, error) {
	name := func(number int) string { return fmt.Sprintf("%s%0*d.tif", s.Prefix, cmp.Or(l.indexLength, 4), number) }
	if len(s.Files) == 0 {
		return nil, ct.InputErrorf("%s: found no images named like %s beside it; copy them there, or set Filename Prefix in the log", path, text.Quote(name(0)))
	}
	n := len(scan.Geometry.Angles)
	stated := "Number of Files=" + l.Text("Number of Files")
	paths, err := s.Take(0, n, name, stated)
	if err != nil {
		return nil, err
	}
	if len(s.Files) > n {
		views.Warnf(scan, "there are %d images but the log has %s; those from %s on are left out", len(s.Files), stated, name(s.Numbers()[n]))
	}
	frames, err := views.OpenMatching(paths, scan.Geometry.Detector, "Number of Columns and Rows")
	if err != nil {
		return nil, err
	}
	white := l.Optional("Reference Intensity", 0)
	if views.IsPicture(paths[0]) { // the reference is in 16-bit counts
		white = 0
	}
	return views.DivideByWhite(scan, frames, white)
}
