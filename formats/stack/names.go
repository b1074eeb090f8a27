package stack

import (
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/views"
)

// number matches a sign, a whole part and a fraction.
var number = regexp.MustCompile(`([-+]?)([0-9]+)(?:[.,]([0-9]+))?`)

// A field is one of the numbers in a series of names, with its value in each.
type field struct {
	values []float64
	// rounding is how far a value may be from what it was written for.
	rounding float64
}

// readFields checks that the names differ only in their numbers, and returns those that do differ.
func readFields(paths []string) ([]field, error) {
	form := func(path string) string { return number.ReplaceAllString(views.Fold(views.Stem(path)), "0") }
	var written [][][]string // by field, then file, then part of the match
	for _, path := range paths {
		if form(path) != form(paths[0]) {
			return nil, ct.InputErrorf("%s and %s are not of one numbered series; set images to a glob that matches only the views, such as proj_*.tif", paths[0], filepath.Base(path))
		}
		for i, match := range number.FindAllStringSubmatch(views.Stem(path), -1) {
			if i == len(written) {
				written = append(written, nil)
			}
			written[i] = append(written[i], match)
		}
	}
	var fields []field
	for _, matches := range written {
		if f := parseField(matches); slices.Min(f.values) != slices.Max(f.values) {
			fields = append(fields, f)
		}
	}
	return fields, nil
}

// parseField takes a hyphen that is in every name for a separator, and likewise
// a point that always follows the same number, as in scan-2.17.
func parseField(matches [][]string) field {
	const sign, whole, fraction = 1, 2, 3
	varies := func(part int) bool {
		return slices.ContainsFunc(matches, func(match []string) bool { return match[part] != matches[0][part] })
	}
	signed, decimal := varies(sign), varies(whole) || varies(sign)
	f := field{rounding: 1}
	for _, match := range matches {
		text := "0" + match[fraction]
		if decimal {
			text = match[whole] + "." + match[fraction]
			f.rounding = min(f.rounding, math.Pow10(-len(strings.TrimRight(match[fraction], "0"))))
		}
		if signed {
			text = match[sign] + text
		}
		value, _ := strconv.ParseFloat(text, 64) // numbers too long for it come out equal, and are refused
		f.values = append(f.values, value)
	}
	return f
}

func (f field) rising() []int { return risingOrder(f.values) }

// steps gives the rise from each value to the next larger.
func (f field) steps() []float64 {
	sorted := slices.Sorted(slices.Values(f.values))
	for i := range len(sorted) - 1 {
		sorted[i] = sorted[i+1] - sorted[i]
	}
	return sorted[:len(sorted)-1]
}

// whole reports whether the values are whole numbers with no sign.
func (f field) whole() bool { return f.rounding == 1 && slices.Min(f.values) >= 0 }

// counts reports whether the values go up by one, but for a few gaps.
func (f field) counts() bool {
	steps := f.steps()
	gaps := slices.DeleteFunc(slices.Clone(steps), func(step float64) bool { return step == 1 })
	return f.whole() && !slices.Contains(steps, 0) && 4*len(gaps) <= len(steps)
}

// even reports whether the values go up in equal steps, as far as their rounding shows.
func (f field) even() bool {
	return slices.Max(f.steps())-slices.Min(f.steps()) <= min(1.01*f.rounding, slices.Min(f.steps())/2)
}

// near reports whether a value may stand for an angle, give or take whole periods.
func (f field) near(value, angle, period float64) bool {
	return math.Abs(math.Remainder(value-angle, period)) < max(f.rounding, 0.002)
}

// follows reports whether, in some order of the files, the values turn as the angles do, either way.
func (f field) follows(order []int, angles []float64) bool {
	return slices.ContainsFunc([]float64{1, -1}, func(sign float64) bool {
		for k, file := range order {
			if !f.near(f.values[file]-f.values[order[0]], sign*(angles[k]-angles[0]), 360) {
				return false
			}
		}
		return true
	})
}

// matching gives the file of each angle, if the values are the angles or their negatives in any order, and otherwise nil.
func (f field) matching(angles []float64, period float64) []int {
	if slices.Contains(f.steps(), 0) {
		return nil
	}
	wrapped := func(values []float64, sign float64) (all []float64) {
		for _, value := range values {
			value *= sign
			if !math.IsInf(period, 0) {
				value -= period * math.Floor((value+0.001)/period)
			}
			all = append(all, value)
		}
		return all
	}
	for _, sign := range []float64{1, -1} {
		files := risingOrder(wrapped(f.values, sign))
		order := make([]int, len(angles))
		for rank, view := range risingOrder(wrapped(angles, 1)) {
			order[view] = files[rank]
			if !f.near(sign*f.values[files[rank]], angles[view], period) {
				order = nil
				break
			}
		}
		if order != nil {
			return order
		}
	}
	return nil
}
