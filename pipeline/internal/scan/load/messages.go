package load

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"fewview/ct"
)

// IsInputError reports whether an error is a fault of the scan, and not of the machine or a cancellation.
func IsInputError(err error) bool {
	_, is := errors.AsType[*ct.InputError](err)
	return is
}

// Mentions reports whether one of the warnings already holds an error's text.
func Mentions(warnings []string, err error) bool {
	return slices.ContainsFunc(warnings, func(warning string) bool { return strings.Contains(warning, err.Error()) })
}

// HeaderWarnings lists the warnings of a scan's reader, without those that are only notes.
func HeaderWarnings(scan *ct.Scan) []string {
	return slices.DeleteFunc(slices.Clone(scan.Warnings), func(warning string) bool { return slices.Contains(scan.Notes, warning) })
}

// Counted writes a number and its noun, as in "3 views".
func Counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
