package stack

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"

	"fewview/ct"
	"fewview/formats/internal/views"
)

// findFiles lists the files of the views, and those that correct them.
func (d Description) findFiles(scan *ct.Scan) (paths []string, c views.Correction, err error) {
	c.White = d.WhiteLevel
	if paths, err = d.expand("images", d.Images); err != nil {
		return nil, c, err
	}
	if d.Flats != "" {
		c.Flats, err = d.expand("flats", d.Flats)
	}
	if d.Darks != "" && err == nil {
		c.Darks, err = d.expand("darks", d.Darks)
	}
	if err != nil {
		return nil, c, err
	}
	scan.Files = slices.Concat(paths, c.Flats, c.Darks)
	if both := len(c.Flats) - len(without(c.Flats, c.Darks)); both > 0 {
		return nil, c, ct.InputErrorf("flats and darks name %d of the same files; give each its own folder or glob", both)
	}

	paths = without(paths, slices.Concat(c.Flats, c.Darks))
	flats, darks := views.FindFields(paths, "")
	paths = without(paths, slices.Concat(flats, darks))
	if len(paths) == 0 {
		return nil, c, ct.InputErrorf("the key images names only flat and dark fields (%s); name the views, and keep flats and darks apart from them", d.Images)
	}
	adopt := func(found []string, wanted bool, fields *[]string) {
		switch {
		case len(found) == 0:
		case wanted:
			*fields = found
			views.Notef(scan, "the images are corrected with %s, found among them", views.Names(found))
		default:
			views.Warnf(scan, "%s, found among the images, is used neither as a view nor to correct them", views.Names(found))
		}
	}
	adopt(flats, d.Values == Counts && d.Flats == "" && d.WhiteLevel == 0, &c.Flats)
	adopt(darks, d.Values == Counts && d.Darks == "", &c.Darks)
	if d.Values == Counts && c.White == 0 && len(c.Flats) == 0 {
		return nil, c, ct.InputErrorf("counts need the level of the open beam; give white_level or flats")
	}
	return paths, c, nil
}

// without returns the paths that are not among the others, however each is spelled.
func without(paths, others []string) []string {
	absolute := func(path string) string {
		resolved, _ := filepath.Abs(path) // without a working folder, the spelling must do
		return cmp.Or(resolved, path)
	}
	excluded := map[string]bool{}
	for _, path := range others {
		excluded[absolute(path)] = true
	}
	return views.Filter(paths, func(path string) bool { return !excluded[absolute(path)] })
}

// expand lists the files that a key names: one file, a folder's images, or a glob's matches.
func (d Description) expand(key, pattern string) ([]string, error) {
	if pattern == "" {
		return nil, ct.InputErrorf("%s is empty; name a file, a folder or a glob", key)
	}
	info, err := os.Stat(pattern)
	if err == nil && !info.IsDir() {
		return []string{pattern}, nil
	}
	dir, glob := pattern, "*"
	if err != nil { // only the last part is a glob, so brackets in a folder's name stay as they are
		dir, glob = filepath.Dir(pattern), views.Fold(filepath.Base(pattern))
	}
	files, err := views.List(dir)
	if err != nil {
		return nil, ct.InputErrorf("%s: %w", key, err)
	}
	files = views.Filter(files, func(path string) bool {
		ok, _ := filepath.Match(glob, views.Fold(filepath.Base(path))) // a bad pattern matches nothing
		return ok
	})
	for _, isKind := range d.kinds(dir != pattern) {
		if images := views.Filter(files, isKind); len(images) > 0 {
			return images, nil
		}
	}
	return nil, ct.InputErrorf("%s: found no images at %s; name a TIFF or .npy file, or a folder or glob of TIFF or PNG files; for raw binary images, give raw.type", key, pattern)
}

// kinds lists the kinds of file to look for. Only the first that is found is
// used, so that a preview picture among TIFF files is not taken for a view.
func (d Description) kinds(globbed bool) []func(path string) bool {
	isArray := func(path string) bool { return views.IsTIFF(path) || globbed && views.HasExtension(path, ".npy") }
	if d.Raw.Type == "" {
		return []func(string) bool{isArray, views.IsPicture}
	}
	isRaw := func(path string) bool { return views.HasExtension(path, ".raw", ".bin", ".img") }
	anyMatch := func(string) bool { return globbed }
	return []func(string) bool{isRaw, isArray, views.IsPicture, anyMatch}
}
