package htc

import (
	"testing"

	"fewview/internal/testdata/check"
)

func FuzzParse(f *testing.F) {
	for _, path := range check.Glob(f, "../testdata/*/*.mat") {
		f.Add(check.Read(f, path))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		check.Frugal(t, len(data), func() {
			if scan, err := parse(check.File(data)); err == nil {
				check.OK(t, scan.Geometry.Validate())
				_, err := check.Image(scan, len(scan.Geometry.Angles)-1)
				check.OK(t, err)
			}
		})
	})
}
