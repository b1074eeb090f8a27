package formats

import (
	"testing"

	"fewview/ct"
	"fewview/formats/internal/check"
)

func FuzzNPY(f *testing.F) { fuzzFormat(f, ".npy") }

func FuzzNRRD(f *testing.F) { fuzzFormat(f, ".nrrd") }

func fuzzFormat(f *testing.F, extension string) {
	format := formatOf(extension)
	f.Add(append(format.header(ct.NewGrid(2, 2, 0.5)), make([]byte, 32)...))
	for _, path := range check.Glob(f, "testdata/volumes/*"+extension) {
		f.Add(check.Read(f, path))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		check.Frugal(t, len(data), func() {
			file := check.File(data)
			if a, err := format.parse(file); err == nil { // both formats are checked in full when parsed
				check.OK(t, a.ReadRows(file, make([]float32, a.Rows*a.Columns), a.Pages-1, ct.Span{End: a.Rows}))
			}
		})
	})
}
