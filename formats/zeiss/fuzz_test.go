package zeiss

import (
	"testing"

	"fewview/internal/testdata/check"
)

// The seed is written by: go test ./pipeline/internal/scan/open -run Zeiss -update
func FuzzFile(f *testing.F) {
	f.Add(check.Read(f, "testdata/small.txrm"))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		path := check.Write(t, dir, "fuzz.txrm", data)
		check.Frugal(t, len(data), func() {
			scan, err := Open(path)
			if err != nil {
				check.Refused(t, err, path)
				return
			}
			check.OK(t, scan.Geometry.Validate())
			if d := scan.Geometry.Detector; d.Rows*d.Columns <= len(data) {
				if _, err := check.Image(scan, len(scan.Geometry.Angles)-1); err != nil {
					check.Refused(t, err)
				}
			}
		})
	})
}
