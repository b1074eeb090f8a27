package nikon

import (
	"math"
	"testing"

	"fewview/formats/internal/text"
	"fewview/internal/testdata/check"
)

func FuzzHeader(f *testing.F) {
	f.Add([]byte("[XTekCT]\r\nName=p\r\nSrcToObject=100\r\nSrcToDetector=500.5\r\nDetectorPixelsX=65\r\nDetectorPixelsY=48\r\n" +
		"DetectorPixelSizeX=0.2\r\nDetectorPixelSizeY=0.2\r\nProjections=8\r\nInitialAngle=3\r\nAngularStep=45\r\nCoefX2=0.25\r\n" +
		"CentreOfRotationTop=1.2\r\nCentreOfRotationBottom=0.8\r\nObjectOffsetX=0.1\r\nObjectTilt=1\r\nDetectorOffsetY=1\r\n[CTPro]\r\nA=\xb5;#="))
	f.Add([]byte("[xtekct]\nsrctoobject=1,5\nsrctodetector=3\ndetectorpixelsx=1\ndetectorpixelsy=1\ndetectorpixelsizex=1e0\ndetectorpixelsizey=,5\nprojections=1"))
	f.Add([]byte("\xff\xfe[\x00X\x00T\x00e\x00k\x00C\x00T\x00]\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		check.Frugal(t, len(data), func() {
			content, _ := text.Decode(data)
			h, err := parseHeader(content)
			if err != nil {
				return
			}
			if scan, err := h.describe(); err == nil {
				check.OK(t, scan.Geometry.Validate())
			}
		})
	})
}

func FuzzAngles(f *testing.F) {
	f.Add([]byte("Proj\tAngle(deg)\r\n1:\t000.000\r\n2: -022,499\r\n"))
	f.Add([]byte("Projections\tFrames\tExposure(ms)\n2\t1\t100\nProjection\tAngle(deg)\tTime(s)\n1\t359.5\t 3.9\n2\t000.5\t4.2\n\n"))
	f.Add([]byte("\xfe\xff\x001\x00:\x005"))
	f.Fuzz(func(t *testing.T, data []byte) {
		check.Frugal(t, len(data), func() {
			content, _ := text.Decode(data)
			angles, err := parseAngles(content)
			if err == nil && len(angles) == 0 {
				t.Error("no angles and no error")
			}
			for _, angle := range angles {
				if math.IsNaN(angle) || math.IsInf(angle, 0) {
					t.Errorf("an angle is %v", angle)
				}
			}
		})
	})
}
