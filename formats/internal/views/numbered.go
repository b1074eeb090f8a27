package views

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"fewview/ct"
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
