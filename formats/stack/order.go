package stack

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"fewview/ct"
	"fewview/formats/internal/views"
)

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

// readNumbers checks that the files' names differ only in their numbers.
func readNumbers(paths []string) ([]numbered, error) {
	form := func(path string) string { return digits.ReplaceAllString(views.Fold(views.Stem(path)), "0") }
	files := make([]numbered, len(paths))
	for i, path := range paths {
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
