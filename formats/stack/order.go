package stack

import (
	"cmp"
	"math"
	"path/filepath"
	"slices"

	"fewview/ct"
	"fewview/formats/internal/views"
)

// inOrder puts files in the order of their angles, by the numbers in their
// names. A name may hold a counter, its angle, or both.
func (d Description) inOrder(scan *ct.Scan, paths []string) ([]string, error) {
	fields, err := readFields(paths)
	if err != nil {
		return nil, err
	}
	angles := d.Geometry.Angles
	listed := d.Angles.File != "" || len(angles) > 0
	if len(angles) == 0 {
		d.Angles.Reverse = false                 // the names hold what the stage reported
		angles, _ = d.Angles.degrees(len(paths)) // a fault in them is reported when they are set
	}
	s := nameSeries{paths, fields}
	if len(fields) == 0 {
		return nil, s.sameNumber(0, 1)
	}
	if len(angles) == len(paths) && (len(fields) > 1 || !fields[0].counts()) {
		if order := s.byAngle(angles); order != nil {
			return s.arranged(order), nil
		}
	}
	counter, err := s.counter()
	if err != nil {
		return nil, err
	}
	order := counter.rising()
	if counter.whole() {
		return s.arranged(order), s.checkGaps(scan, counter, listed)
	}
	if !counter.even() || slices.Min(counter.values) < 0 && listed {
		return nil, ct.InputErrorf("the names of %s seem to hold angles, but not those that are stated, so their order is in doubt; "+
			"list the names' own angles in angles.file, or number the files 1, 2, 3…", views.Names(s.arranged(order)))
	}
	views.Warnf(scan, "the file names hold a number that is not the stated angle, and the images are taken in rising order of that number (%s); check that this order is right", views.Names(s.arranged(order)))
	return s.arranged(order), nil
}

// A nameSeries is some files, and the numbers in which their names differ.
type nameSeries struct {
	paths  []string
	fields []field
}

func (s nameSeries) arranged(order []int) []string {
	paths := make([]string, len(order))
	for i, file := range order {
		paths[i] = s.paths[file]
	}
	return paths
}

// byAngle gives the order in which some number in the names is the stated angle, or nil.
func (s nameSeries) byAngle(angles []float64) []int {
	var found []int
	for i, counter := range s.fields {
		for j, f := range s.fields {
			if order := counter.rising(); i != j && counter.counts() && f.follows(order, angles) {
				if found != nil && !slices.Equal(found, order) {
					return nil
				}
				found = order
			}
		}
	}
	if found != nil {
		return found
	}
	// A counter may equal the angles by chance, so it is never taken for them.
	others := slices.DeleteFunc(slices.Clone(s.fields), field.counts)
	for _, f := range others {
		if order := f.matching(angles, math.Inf(1)); order != nil {
			return order
		}
	}
	for _, f := range others {
		if order := f.rising(); f.follows(order, angles) && len(others) == len(s.fields) {
			return order
		}
		if order := f.matching(angles, 360); order != nil {
			return order
		}
	}
	return nil
}

// counter gives the number that orders the files: one that counts, or else one that differs in every name.
func (s nameSeries) counter() (field, error) {
	candidates := slices.DeleteFunc(slices.Clone(s.fields), func(f field) bool { return !f.counts() })
	if len(candidates) == 0 {
		candidates = slices.DeleteFunc(slices.Clone(s.fields), func(f field) bool { return slices.Contains(f.steps(), 0) })
	}
	if len(candidates) == 0 {
		order, i := s.fields[0].rising(), slices.Index(s.fields[0].steps(), 0)
		return field{}, s.sameNumber(order[i], order[i+1])
	}
	first := candidates[0].rising()
	for _, other := range candidates[1:] {
		for i, file := range other.rising() {
			if file != first[i] {
				return field{}, ct.InputErrorf("the names hold several numbers, and one puts %s first where another puts %s, so their order is in doubt; "+
					"number the files 1, 2, 3…, or list their angles in angles.file", s.paths[first[i]], filepath.Base(s.paths[file]))
			}
		}
	}
	return candidates[0], nil
}

func (s nameSeries) sameNumber(a, b int) error {
	return ct.InputErrorf("%s and %s have the same number, so their order is unknown; set images to a glob that matches only the views, or number the files 1, 2, 3…",
		s.paths[a], filepath.Base(s.paths[b]))
}

// checkGaps takes a gap in a counter for a lost image, which is an error unless the angles are listed one by one.
func (s nameSeries) checkGaps(scan *ct.Scan, counter field, listed bool) error {
	order, steps := counter.rising(), counter.steps()
	stride := slices.Min(steps)
	if i := slices.IndexFunc(steps, func(step float64) bool { return step != stride }); i >= 0 {
		missing, before := counter.values[order[i]]+stride, s.paths[order[i]]
		if !listed {
			return ct.InputErrorf("image %.0f is missing after %s; copy it there, or list the angle of each image in angles.file", missing, before)
		}
		views.Warnf(scan, "there is no image %.0f after %s; the listed angles are given to the images that are there, in order", missing, filepath.Base(before))
	}
	if counter.values[order[0]] == 2 && stride == 1 && !listed {
		views.Warnf(scan, "the images start at %s; if image 1 is missing, their angles are wrong", filepath.Base(s.paths[order[0]]))
	}
	return nil
}

// risingOrder lists the indices of values, from that of the least.
func risingOrder(values []float64) []int {
	order := ct.EvenlySpaced(len(values), len(values))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	return order
}
