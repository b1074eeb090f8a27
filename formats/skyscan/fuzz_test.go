package skyscan

import (
	"testing"

	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
	"fewview/internal/testdata/check"
)

func FuzzLog(f *testing.F) {
	f.Add([]byte("[System]\nScanner=Skyscan1172\nCamera Pixel Size (um)= 8.8\n[Acquisition]\nFilename Index Length=8\nNumber of Files= 3\nNumber Of Rows=20\nNumber of Columns=40\n"+
		"Camera binning=2x2\nImage Pixel Size (um)=1.66\nObject to Source (mm)=40.03\nOptical Axis (line)=11\nRotation Step (deg)=0.5\nRotation Direction=CW\n"+
		"Scanning Trajectory=ROUND\nCamera Offset=ON\n[Reconstruction]\nPostalignment=2.5\n"),
		[]byte("Format,  CSV\r\r\nCURVE, Y1, Y2\r\n0.0, -2.0, 7.0\r\n1.0, -1.5, 6.5\r\n"))
	f.Fuzz(func(t *testing.T, header, drift []byte) {
		check.Frugal(t, len(header)+len(drift), func() {
			content, _ := text.Decode(header)
			if keys, err := parseKeys(content); err == nil {
				if scan, err := newLog(keys).describe(views.Numbered{}); err == nil {
					check.OK(t, scan.Geometry.Validate())
				}
			}
			content, _ = text.Decode(drift)
			if shifts, err := parseDrift(content, 2); err == nil && len(shifts) != 2 {
				t.Errorf("the shifts are %v", shifts)
			}
		})
	})
}
