package rxsolutions

import (
	"testing"

	"fewview/ct"
	"fewview/formats/internal/text"
	"fewview/internal/testdata/check"
)

func FuzzGeometry(f *testing.F) {
	f.Add([]byte("name;;source\r\n;x;y;z;x;y;z;x;y;z;x;y;z\r\nD:\\Proj\\a.tif;0;-5;100;0;-4;-150;0;6;-150.1;10;-4.1;-150;\r\nb.tif;100;-5;0;-150;-4;1;-150.1;6;1;-150;-4.1;-9;\r\n"),
		[]byte(`<?xml version='1.0'?><u><conebeam><volume_acquisition><voxelSize X="0.05"/></volume_acquisition><correction offsetX="1.6"/><spot vertical="0 0.75"/></conebeam></u>`))
	f.Fuzz(func(t *testing.T, table, xml []byte) {
		check.Frugal(t, len(table)+len(xml), func() {
			scan := &ct.Scan{}
			content, _ := text.Decode(table)
			if poses, err := parsePoses(content); err == nil {
				if _, err := describe(scan, poses, 40, 40); err == nil {
					check.OK(t, scan.Geometry.Validate())
				}
			}
			content, _ = text.Decode(xml)
			if s, err := parseSettings(content); err == nil {
				s.addTo(scan)
			}
		})
	})
}
