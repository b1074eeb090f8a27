package views

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"fewview/ct"
	"fewview/formats/internal/input"
)

// Fold gives the form in which names are compared: Windows ignores letter case,
// and macOS splits accents from their letters.
func Fold(name string) string { return strings.ToLower(norm.NFC.String(name)) }

// Stem is a file's name without its folder or extension.
func Stem(path string) string { return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)) }

// HasExtension reports whether path ends in one of the lower-case extensions, in any case.
func HasExtension(path string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(path)))
}

// IsTIFF reports whether path is named as a TIFF file.
func IsTIFF(path string) bool { return HasExtension(path, ".tif", ".tiff") }

// List returns the paths of the files in a folder, without hidden ones such as the ._ twins that macOS leaves.
func List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var paths []string
	for _, entry := range entries {
		if !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths, input.Fault(dir, err)
}

// Filter returns the paths that keep accepts.
func Filter(paths []string, keep func(string) bool) []string {
	return slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return !keep(path) })
}

var fieldName = regexp.MustCompile(`^(flat|dark)s?(?:[ _-]?(?:field|image|frame)s?)?(?:[ _-]?(?:before|after))?[ _-]?[0-9]*$`)

// FindFields picks the TIFF files named as flat and dark fields: Flat.tif,
// dark_02.tif and the like, alone or after prefix.
func FindFields(paths []string, prefix string) (flats, darks []string) {
	for _, path := range Filter(paths, IsTIFF) {
		stem := Fold(Stem(path))
		match := fieldName.FindStringSubmatch(stem)
		if match == nil {
			match = fieldName.FindStringSubmatch(strings.TrimPrefix(stem, Fold(prefix)))
		}
		switch {
		case match == nil:
		case match[1] == "flat":
			flats = append(flats, path)
		default:
			darks = append(darks, path)
		}
	}
	return flats, darks
}

// Names lists a few files for a message.
func Names(paths []string) string {
	const most = 4
	var names []string
	for _, path := range paths[:min(len(paths), most)] {
		names = append(names, filepath.Base(path))
	}
	if len(paths) > most {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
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

// Descend follows folder names down from dir, in any letter case.
func Descend(dir string, names []string) string {
	for _, name := range names {
		entries, _ := os.ReadDir(dir) // a missing folder holds no images
		paths := make([]string, len(entries))
		for i, entry := range entries {
			paths[i] = filepath.Join(dir, entry.Name())
		}
		dir = cmp.Or(Named(paths, name), filepath.Join(dir, name))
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
