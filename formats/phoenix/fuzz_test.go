package phoenix

import (
	"testing"

	"fewview/formats/internal/text"
	"fewview/internal/testdata/check"
)

func FuzzHeader(f *testing.F) {
	f.Add([]byte("[Geometry]\nFDD=800.5\nFOD=40\nVoxelSizeX=0.01\nCalibValue=-8.000\ncx=49.5\ncy=30\nTilt=1\n[CT]\nNumberImages=2\nRotationSector=360\n"+
		"[Image]\nDimX=100\nDimY=80\nFreeRay=3000\n[Multiscan]\nActive=1\n[VSensor]\nNumTiles=2\n[Axis]\nXSample=0.1\n"),
		[]byte("datos|x 2\r\nImgNr\tRotPos\tU\r\n1\t0.000\t80\r\n2\t180,5\t80\r\n"))
	f.Fuzz(func(t *testing.T, header, protocol []byte) {
		check.Frugal(t, len(header)+len(protocol), func() {
			content, _ := text.Decode(header)
			if h, err := parseHeader(content); err == nil {
				check.OK(t, h.scan.Geometry.Validate())
			}
			content, _ = text.Decode(protocol)
			if angles, err := parseProtocol(content, 2); err == nil && len(angles) != 2 {
				t.Errorf("the angles are %v", angles)
			}
		})
	})
}
