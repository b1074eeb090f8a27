package views

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/input"
)

// Numbered is the image files of one folder whose names are a prefix and a number.
type Numbered struct {
	Dir, Prefix string
	Files       map[int][]string
	Others      []string // the folder's other files
}

// FindNumbered picks, from a folder's files, those of a kind that are named by prefix and a number.
func FindNumbered(dir string, files []string, prefix string, isKind func(path string) bool) Numbered {
	s := Numbered{Dir: dir, Prefix: prefix, Files: map[int][]string{}}
	for _, path := range files {
		digits, ok := strings.CutPrefix(Fold(Stem(path)), Fold(prefix))
		if n, err := strconv.ParseUint(digits, 10, 31); ok && err == nil && isKind(path) {
			s.Files[int(n)] = append(s.Files[int(n)], path)
		} else {
			s.Others = append(s.Others, path)
		}
	}
	return s
}

// Numbers lists the numbers in order.
func (s Numbered) Numbers() []int { return slices.Sorted(maps.Keys(s.Files)) }

// Paths lists the files in order.
func (s Numbered) Paths() (paths []string) {
	for _, number := range s.Numbers() {
		paths = append(paths, s.Files[number]...)
	}
	return paths
}

// Take returns the files of n numbers from first on. For an error, name gives a
// file's name from its number, and stated is the key that asks for n.
func (s Numbered) Take(first, n int, name func(number int) string, stated string) ([]string, error) {
	var paths []string
	for number := first; number < first+n; number++ {
		switch files := s.Files[number]; len(files) {
		case 0:
			return nil, ct.InputErrorf("image %d (%s) is missing from %s, and the header has %s; copy it there", number, name(number), s.Dir, stated)
		case 1:
			paths = append(paths, files[0])
		default:
			return nil, ct.InputErrorf("image %d is in %s more than once, as %s; keep one", number, s.Dir, Names(files))
		}
	}
	return paths, nil
}

// FindHeader returns the one header that headers picks in a folder, or path itself
// if it is no folder. kind names such a file.
func FindHeader(path, kind string, headers func(paths []string) []string) (string, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return path, input.Fault(path, err)
	}
	files, err := List(path)
	switch found := headers(files); {
	case err != nil:
		return "", err
	case len(found) == 0:
		return "", ct.InputErrorf("%s holds no %s; name the folder that does, or a YAML file that describes the scan", path, kind)
	case len(found) > 1:
		return "", ct.InputErrorf("%s holds %d headers (%s); name the one to use", path, len(found), Names(found))
	default:
		return found[0], nil
	}
}

// WithExtension returns a function that picks the paths with an extension.
func WithExtension(extension string) func(paths []string) []string {
	return func(paths []string) []string {
		return Filter(paths, func(path string) bool { return HasExtension(path, extension) })
	}
}

// Attach gives a scan the images that open returns. If that fails, the scan can
// still be inspected: it has a warning, and reading any view returns the fault.
func Attach(scan *ct.Scan, open func() (ct.ImageReader, error)) {
	var err error
	if scan.Images, err = open(); err != nil {
		scan.Images = Unreadable{Err: err}
		Warnf(scan, "the images cannot be read: %v", err)
	}
}

// OpenFitting opens a file for each view, of the detector's size. keys names the header's keys for that size.
func OpenFitting(paths []string, d ct.Detector, keys string) (Series, error) {
	frames, err := OpenSeries(paths, Bare{})
	if err != nil {
		return frames, err
	}
	if shape := frames.Shape(); shape.Columns != d.Columns || shape.Rows != d.Rows {
		return frames, ct.InputErrorf("%s has %d × %d pixels, but the header's %s are %d × %d; if the images were binned or cropped, change the header to match",
			paths[0], shape.Columns, shape.Rows, keys, d.Columns, d.Rows)
	}
	return frames, nil
}

// OverWhite divides corrected images by a white level, which is measured unless it is above zero.
func OverWhite(scan *ct.Scan, frames Frames, white float64) (ct.ImageReader, error) {
	if !(white >= 1e-30 && white <= 1e30) {
		var err error
		if white, err = MeasureWhite(scan, frames); err != nil {
			return nil, err
		}
	}
	return NewReader(frames, Correction{White: white})
}

// Descend follows folder names down from dir, in any letter case.
func Descend(dir string, names []string) string {
	for _, name := range names {
		entries, _ := os.ReadDir(dir) // a missing folder holds no images
		paths := make([]string, len(entries))
		for i, entry := range entries {
			paths[i] = filepath.Join(dir, entry.Name())
		}
		if path := Named(paths, name); path != "" {
			dir = path
		} else {
			dir = filepath.Join(dir, name)
		}
	}
	return dir
}

// Named returns the path with the given name, failing that in another letter case, or "".
func Named(paths []string, name string) (found string) {
	folded := Fold(name)
	for _, path := range paths {
		if base := filepath.Base(path); base == name || found == "" && Fold(base) == folded {
			found = path
		}
	}
	return found
}
