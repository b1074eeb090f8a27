package nikon

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

func imageName(prefix string, number int) string { return fmt.Sprintf("%s%04d.tif", prefix, number) }

// imageFolders lists where the images may be. InputFolderName is a Windows path,
// often on the scanner's own disk.
func (f *folder) imageFolders() []string {
	dir := filepath.Dir(f.path)
	parts := strings.FieldsFunc(f.header.Text("InputFolderName"), func(r rune) bool { return r == '\\' || r == '/' })
	if len(parts) == 0 {
		return []string{dir}
	}
	return []string{views.Descend(dir, parts), views.Descend(dir, parts[len(parts)-1:]), dir}
}

// findImages returns the first series that has any image.
func (f *folder) findImages() (views.Numbered, error) {
	separator := "_"
	if given, ok := f.header.Lookup("InputSeparator"); ok {
		separator = given
	}
	separators := []string{separator}
	if separator == "" { // a space is lost when a value is trimmed
		separators = append(separators, " ", "_")
	}
	dirs := f.imageFolders()
	var otherImages []string
	for _, dir := range slices.Compact(slices.Clone(dirs)) {
		files, _ := views.List(dir) // a missing folder holds no images
		for _, name := range f.names {
			for _, separator := range separators {
				if s := views.FindNumbered(dir, files, name+separator, views.IsTIFF); len(s.Files) > 0 {
					return s, nil
				}
			}
		}
		otherImages = append(otherImages, views.Filter(files, views.IsTIFF)...)
	}
	advice := "copy them there, or set InputFolderName in the header"
	if len(otherImages) > 0 {
		advice = fmt.Sprintf("if they are %s, set InputName and InputSeparator in the header to match", views.Names(otherImages))
	}
	return views.Numbered{}, ct.InputErrorf("%s: found no images named like %s in %s; %s", f.path, text.Quote(imageName(f.names[0]+separator, 1)), dirs[0], advice)
}

// pick returns the file of each of the scan's views.
func pick(scan *ct.Scan, s views.Numbered) ([]string, error) {
	n, numbers := len(scan.Geometry.Angles), s.Numbers()
	first := 1
	if lowest := numbers[0]; lowest == 0 || lowest > n+1 { // any other start means that images are lost
		first = lowest
		views.Warnf(scan, "the images are numbered from %d, not 1; %s is taken as the first view", first, views.Names(s.Files[first]))
	}
	name := func(number int) string { return imageName(s.Prefix, number) }
	paths, err := s.Take(first, n, name, fmt.Sprint("Projections=", n))
	if err != nil {
		return nil, err
	}
	if extra := len(numbers) - n; extra == 1 && numbers[n] == first+n && closesTurn(scan.Geometry.Angles) {
		views.NoteClosing(scan)
	} else if extra > 0 {
		views.Warnf(scan, "there are %d images but the header has Projections=%d; those from %s on are left out", len(numbers), n, views.Names(s.Files[numbers[n]]))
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
	scan.Files = append(scan.Files, s.Paths()...)
	if !strings.HasPrefix(s.Prefix, f.names[0]) {
		views.Warnf(scan, "no images are named after %s, as the header says; those named like %s are used", text.Quote(f.names[0]), imageName(s.Prefix, 1))
	}
	c := views.Correction{White: f.header.Optional("WhiteLevel", 0)}
	c.Flats, c.Darks = views.FindFields(s.Others, s.Prefix)
	if s.Dir != filepath.Dir(f.path) && len(c.Flats)+len(c.Darks) == 0 {
		c.Flats, c.Darks = views.FindFields(f.files, s.Prefix)
	}
	fields := slices.Concat(c.Flats, c.Darks)
	scan.Files = append(scan.Files, fields...)

	paths, err := pick(scan, s)
	if err != nil {
		return nil, err
	}
	frames, err := views.OpenMatching(paths, scan.Geometry.Detector, "DetectorPixelsX and Y")
	if err != nil {
		return nil, err
	}
	if len(c.Flats) == 0 && !(c.White >= 1e-30 && c.White <= 1e30) {
		return nil, ct.InputErrorf("%s: it gives no usable WhiteLevel, and there is no Flat.tif; set WhiteLevel to the counts in air", f.path)
	}
	if len(fields) > 0 {
		views.Notef(scan, "the images are corrected with %s; move these away if the scanner has corrected them already", views.Names(fields))
	}
	return views.NewReader(frames, c)
}
