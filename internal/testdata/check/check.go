// Package check holds the assertions and fixtures that the tests of several packages share.
// Only tests may import it, and it imports no layer but ct.
package check

import (
	"errors"
	"fmt"
	"math"
	"runtime/metrics"
	"strings"
	"testing"

	"fewview/ct"
)

// OK stops the test if err is not nil.
func OK(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns a value that a test cannot go on without, or panics.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Refused expects a [ct.InputError] whose message has all the words.
func Refused(t testing.TB, err error, words ...string) {
	t.Helper()
	if _, ok := errors.AsType[*ct.InputError](err); !ok {
		t.Fatalf("got %v, want an input error with %q", err, words)
	}
	Contains(t, err.Error(), words...)
}

// Fails expects an error of any kind whose message has all the words.
func Fails(t testing.TB, err error, words ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want one with %q", words)
	}
	Contains(t, err.Error(), words...)
}

// Contains expects a text to have all the words.
func Contains(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q lacks %q", text, word)
		}
	}
}

// Warns expects exactly one warning for each phrase, in order.
func Warns(t testing.TB, scan *ct.Scan, phrases ...string) {
	t.Helper()
	if len(scan.Warnings) != len(phrases) {
		t.Fatalf("the warnings are %q, want %q", scan.Warnings, phrases)
	}
	for i, phrase := range phrases {
		Contains(t, scan.Warnings[i], phrase)
	}
}

// Close expects a number within a relative tolerance of another, which must not be zero.
func Close(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if want == 0 || !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s = %.7g, want a non-zero %.7g within %g", what, got, want, tolerance)
	}
}

// Distance is ‖got − want‖/‖want‖. It panics if the lengths differ.
func Distance(got, want []float32) float64 {
	if len(got) != len(want) {
		panic(fmt.Sprintf("%d values against %d", len(got), len(want)))
	}
	var difference, size float64
	for i, value := range want {
		difference = math.Hypot(difference, float64(got[i]-value))
		size = math.Hypot(size, float64(value))
	}
	return difference / size
}

// Frugal fails if parsing an input of the given size allocates more than the
// best compression ratio could need.
func Frugal(t testing.TB, size int, parse func()) {
	t.Helper()
	allocated := func() uint64 {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	before := allocated()
	parse()
	if used := allocated() - before; used > 32<<20+16<<10*uint64(size) {
		t.Errorf("%d bytes of input took %d MiB", size, used>>20)
	}
}
