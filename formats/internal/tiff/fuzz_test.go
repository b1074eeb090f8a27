package tiff

import (
	"testing"

	"fewview/ct"
	"fewview/internal/testdata/check"
)

func FuzzParse(f *testing.F) {
	for _, path := range check.Glob(f, "../../testdata/*/*.tif") {
		f.Add(check.Read(f, path))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		check.Frugal(t, len(data), func() {
			file := check.File(data)
			a, err := Parse(file)
			if err != nil {
				return
			}
			image := make([]float32, a.Rows*a.Columns)
			for _, page := range []int{0, a.Pages - 1} {
				whole := a.ReadRows(file, image, page, ct.Span{End: a.Rows})
				if err := a.ReadRows(file, image[:a.Columns], page, ct.Span{Start: a.Rows / 2, End: a.Rows/2 + 1}); err != nil && whole == nil {
					t.Errorf("a page reads, but one of its rows does not: %v", err)
				}
			}
		})
	})
}
