// Package check holds what the tests of the formats share.
package check

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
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

// Refused expects a [ct.InputError] whose message has all the words.
func Refused(t testing.TB, err error, words ...string) {
	t.Helper()
	if _, ok := errors.AsType[*ct.InputError](err); !ok {
		t.Fatalf("got %v, want an input error with %q", err, words)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("the error %q lacks %q", err, word)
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
		if !strings.Contains(scan.Warnings[i], phrase) {
			t.Errorf("the warning %q lacks %q", scan.Warnings[i], phrase)
		}
	}
}

// Image reads the whole of a view.
func Image(scan *ct.Scan, view int) ([]float32, error) {
	d := scan.Geometry.Detector
	image := make([]float32, d.Rows*d.Columns)
	return image, scan.Images.ReadImage(image, view, scan.Geometry.AllRows())
}

// Read returns a file's bytes.
func Read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	OK(t, err)
	return data
}

// Write makes a file, and its folder, in dir and returns its path.
func Write[T string | []byte](t testing.TB, dir, name string, content T) string {
	t.Helper()
	path := filepath.Join(dir, name)
	OK(t, os.MkdirAll(filepath.Dir(path), 0o777))
	OK(t, os.WriteFile(path, []byte(content), 0o666))
	return path
}

// Glob returns the files that match, of which there must be some.
func Glob(t testing.TB, pattern string) []string {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return paths
}

// File presents bytes as an open file.
func File(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

// Ramp gives the first n values of a fixture of the given NumPy type, as
// testdata/generate.py defines them.
func Ramp(dtype string, n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		switch base := float32(i / 3 * 37 % 251); dtype {
		case "u1":
			values[i] = base
		case "u2":
			values[i] = base*257 + 3
		case "i2":
			values[i] = base*200 - 25000
		default:
			values[i] = base/8 - 3
		}
	}
	return values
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

// Measured returns the path of public data beside the repository, or skips the
// test. It is for packages directly under formats.
func Measured(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join("../../../shared/data", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the measured data are absent: %v", err)
	}
	return path
}
