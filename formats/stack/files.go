package stack

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"fewview/ct"
	"fewview/formats/internal/views"
)

// findFiles lists the files of the views, and those that correct them.
func (d Description) findFiles(scan *ct.Scan) (paths []string, c views.Correction, err error) {
	c.White = d.WhiteLevel
	if paths, err = expand("images", d.Images); err != nil {
		return nil, c, err
	}
	if d.Flats != "" {
		c.Flats, err = expand("flats", d.Flats)
	}
	if d.Darks != "" && err == nil {
		c.Darks, err = expand("darks", d.Darks)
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
	if paths = without(paths, slices.Concat(flats, darks)); len(paths) == 0 {
		return nil, c, ct.InputErrorf("images names only flat and dark fields (%s); name the views, and keep flats and darks apart from them", d.Images)
	}
	adopt := func(found []string, wanted bool, fields *[]string) {
		switch {
		case len(found) == 0:
		case wanted:
			*fields = found
			views.Warnf(scan, "the images are corrected with %s, found among them", views.Names(found))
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

// expand lists the files that a key names: one file, a folder's TIFF files, or a glob's matches.
func expand(key, pattern string) ([]string, error) {
	if pattern == "" {
		return nil, ct.InputErrorf("%s is empty; name a file, a folder or a glob", key)
	}
	info, err := os.Stat(pattern)
	if err == nil && !info.IsDir() {
		return []string{pattern}, nil
	}
	dir, matches := pattern, views.IsTIFF
	if err != nil { // only the last part is a glob, so brackets in a folder's name stay as they are
		dir, matches = filepath.Dir(pattern), func(path string) bool {
			ok, _ := filepath.Match(views.Fold(filepath.Base(pattern)), views.Fold(filepath.Base(path))) // a bad pattern matches nothing
			return ok && (views.IsTIFF(path) || views.HasExtension(path, ".npy"))
		}
	}
	files, err := views.List(dir)
	if err != nil {
		return nil, ct.InputErrorf("%s: %w", key, err)
	}
	if files = views.Filter(files, matches); len(files) == 0 {
		return nil, ct.InputErrorf("%s: found no images at %s; name a TIFF or .npy file, or a folder or glob of TIFF files", key, pattern)
	}
	return files, nil
}

var digits = regexp.MustCompile(`[0-9]+`)

// numbered is a file and the numbers in its name.
type numbered struct {
	path    string
	numbers []int
}

// inOrder sorts files by the first number in which their names differ. A gap in
// it is a lost image, unless the angles are listed one by one.
func inOrder(scan *ct.Scan, paths []string, listed bool) ([]string, error) {
	files, err := readNumbers(paths)
	if err != nil {
		return nil, err
	}
	counter := 0
	for counter < len(files[0].numbers) && !slices.ContainsFunc(files, func(f numbered) bool { return f.numbers[counter] != files[0].numbers[counter] }) {
		counter++
	}
	number := func(f numbered) int { return append(f.numbers, 0)[counter] }
	slices.SortStableFunc(files, func(a, b numbered) int { return cmp.Compare(number(a), number(b)) })

	ordered, steps := []string{files[0].path}, []int(nil)
	for i, f := range files[1:] {
		ordered, steps = append(ordered, f.path), append(steps, number(f)-number(files[i]))
	}
	stride := slices.Min(steps)
	if i := slices.Index(steps, 0); i >= 0 {
		return nil, ct.InputErrorf("%s and %s have the same number, so their order is unknown; narrow images with a glob, or number the files 1, 2, 3…", ordered[i], filepath.Base(ordered[i+1]))
	}
	if i := slices.IndexFunc(steps, func(step int) bool { return step != stride }); i >= 0 {
		if !listed {
			return nil, ct.InputErrorf("image %d is missing after %s; copy it there, or list the angle of each image in angles.file", number(files[i])+stride, ordered[i])
		}
		views.Warnf(scan, "there is no image %d after %s; the listed angles are given to the images that are there, in order", number(files[i])+stride, filepath.Base(ordered[i]))
	}
	if number(files[0]) == 2 && stride == 1 && !listed {
		views.Warnf(scan, "the images start at %s; if image 1 is lost, their angles are wrong", filepath.Base(ordered[0]))
	}
	return ordered, nil
}

// readNumbers checks that the files are TIFFs whose names differ only in their numbers.
func readNumbers(paths []string) ([]numbered, error) {
	form := func(path string) string { return digits.ReplaceAllString(views.Fold(views.Stem(path)), "0") }
	files := make([]numbered, len(paths))
	for i, path := range paths {
		if !views.IsTIFF(path) {
			return nil, ct.InputErrorf("images names %s among other files; stack the views in one .npy file", path)
		}
		if form(path) != form(paths[0]) {
			return nil, ct.InputErrorf("%s and %s are not of one numbered series; narrow images with a glob, such as proj_*.tif", paths[0], filepath.Base(path))
		}
		files[i].path = path
		for _, run := range digits.FindAllString(views.Stem(path), -1) {
			n, _ := strconv.Atoi(run) // numbers that overflow come out equal, and are refused
			files[i].numbers = append(files[i].numbers, n)
		}
	}
	return files, nil
}
