package nikon

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

// series is the TIFF files of one folder whose names are a prefix and a number.
type series struct {
	dir, prefix string
	numbered    map[int][]string
	others      []string // the folder's other files
}

func findSeries(dir string, files []string, prefix string) series {
	s := series{dir: dir, prefix: prefix, numbered: map[int][]string{}}
	for _, path := range files {
		digits, ok := strings.CutPrefix(views.Fold(views.Stem(path)), views.Fold(prefix))
		if n, err := strconv.ParseUint(digits, 10, 31); ok && err == nil && views.IsTIFF(path) {
			s.numbered[int(n)] = append(s.numbered[int(n)], path)
		} else {
			s.others = append(s.others, path)
		}
	}
	return s
}

func (s series) name(number int) string { return fmt.Sprintf("%s%04d.tif", s.prefix, number) }

// imageFolders lists where the images may be. InputFolderName is a Windows path,
// often on the scanner's own disk.
func (f *folder) imageFolders() []string {
	dir := filepath.Dir(f.path)
	parts := strings.FieldsFunc(f.header.text("InputFolderName"), func(r rune) bool { return r == '\\' || r == '/' })
	if len(parts) == 0 {
		return []string{dir}
	}
	return []string{descend(dir, parts), descend(dir, parts[len(parts)-1:]), dir}
}

// descend follows folder names down from dir, in any letter case.
func descend(dir string, names []string) string {
	for _, name := range names {
		entries, _ := os.ReadDir(dir) // a missing folder holds no images
		paths := make([]string, len(entries))
		for i, entry := range entries {
			paths[i] = filepath.Join(dir, entry.Name())
		}
		if path := named(paths, name); path != "" {
			dir = path
		} else {
			dir = filepath.Join(dir, name)
		}
	}
	return dir
}

// findImages returns the first series that has any image.
func (f *folder) findImages() (series, error) {
	separator := "_"
	if e := f.header.find("InputSeparator"); e.line > 0 {
		separator = e.value
	}
	separators := []string{separator}
	if separator == "" { // a space is lost when a value is trimmed
		separators = append(separators, " ", "_")
	}
	dirs := f.imageFolders()
	var strangers []string
	for _, dir := range slices.Compact(slices.Clone(dirs)) {
		files, _ := views.List(dir) // a missing folder holds no images
		for _, name := range f.names {
			for _, separator := range separators {
				if s := findSeries(dir, files, name+separator); len(s.numbered) > 0 {
					return s, nil
				}
			}
		}
		strangers = append(strangers, views.Filter(files, views.IsTIFF)...)
	}
	advice := "copy them there, or set InputFolderName in the header"
	if len(strangers) > 0 {
		advice = fmt.Sprintf("if they are %s, set InputName and InputSeparator in the header to match", views.Names(strangers))
	}
	return series{}, ct.InputErrorf("%s: found no images named like %s in %s; %s", f.path, text.Quote(series{prefix: f.names[0] + separator}.name(1)), dirs[0], advice)
}

// pick returns the file of each of the scan's views.
func (s series) pick(scan *ct.Scan) ([]string, error) {
	n, numbers := len(scan.Geometry.Angles), slices.Sorted(maps.Keys(s.numbered))
	first := 1
	if lowest := numbers[0]; lowest == 0 || lowest > n+1 { // any other start means that images are lost
		first = lowest
		views.Warnf(scan, "the images are numbered from %d, not 1; %s is taken as the first view", first, views.Names(s.numbered[first]))
	}
	var paths []string
	for number := first; number < first+n; number++ {
		switch files := s.numbered[number]; len(files) {
		case 0:
			return nil, ct.InputErrorf("image %d (%s) is missing from %s, and the header has Projections=%d; copy it there", number, s.name(number), s.dir, n)
		case 1:
			paths = append(paths, files[0])
		default:
			return nil, ct.InputErrorf("image %d is in %s more than once, as %s; keep one", number, s.dir, views.Names(files))
		}
	}
	if extra := len(numbers) - n; extra == 1 && numbers[n] == first+n && closesTurn(scan.Geometry.Angles) {
		views.NoteClosing(scan)
	} else if extra > 0 {
		views.Warnf(scan, "there are %d images but the header has Projections=%d; those from %s on are left out", len(numbers), n, views.Names(s.numbered[numbers[n]]))
	}
	return paths, nil
}

// closesTurn reports whether one more step would come back to the first direction.
func closesTurn(angles []float64) bool {
	n := len(angles)
	return n > 1 && apart(angles[n-1]+(angles[n-1]-angles[0])/float64(n-1), angles[0]) < 180/float64(n)
}

// openImages finds the views and their flat and dark fields.
func (f *folder) openImages(scan *ct.Scan) (ct.ImageReader, error) {
	s, err := f.findImages()
	if err != nil {
		return nil, err
	}
	for _, number := range slices.Sorted(maps.Keys(s.numbered)) {
		scan.Files = append(scan.Files, s.numbered[number]...)
	}
	if !strings.HasPrefix(s.prefix, f.names[0]) {
		views.Warnf(scan, "no images are named after %s, as the header says; those named like %s are used", text.Quote(f.names[0]), s.name(1))
	}
	c := views.Correction{White: f.header.optional("WhiteLevel", 0)}
	c.Flats, c.Darks = views.FindFields(s.others, s.prefix)
	if s.dir != filepath.Dir(f.path) && len(c.Flats)+len(c.Darks) == 0 {
		c.Flats, c.Darks = views.FindFields(f.files, s.prefix)
	}
	fields := slices.Concat(c.Flats, c.Darks)
	scan.Files = append(scan.Files, fields...)

	paths, err := s.pick(scan)
	if err != nil {
		return nil, err
	}
	frames, err := views.OpenSeries(paths)
	if err != nil {
		return nil, err
	}
	if shape, d := frames.Shape(), scan.Geometry.Detector; shape.Columns != d.Columns || shape.Rows != d.Rows {
		return nil, ct.InputErrorf("%s has %d × %d pixels, but the header's DetectorPixelsX and Y are %d × %d; if the images were binned or cropped, change the header to match",
			paths[0], shape.Columns, shape.Rows, d.Columns, d.Rows)
	}
	if len(c.Flats) == 0 && !(c.White >= 1e-30 && c.White <= 1e30) {
		return nil, ct.InputErrorf("%s: it gives no usable WhiteLevel, and there is no Flat.tif; set WhiteLevel to the counts in air", f.path)
	}
	if len(fields) > 0 {
		views.Warnf(scan, "the images are corrected with %s; move these away if the scanner has corrected them already", views.Names(fields))
	}
	return views.NewReader(frames, c)
}
