package rxsolutions

import (
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/ini"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

const settingsName = "unireconstruction.xml"

// settings holds a few optional values from the manufacturer's reconstruction settings.
type settings struct {
	Voxel struct {
		X float64 `xml:",attr"`
	} `xml:"conebeam>volume_acquisition>voxelSize"`
	Correction struct {
		OffsetX float64 `xml:"offsetX,attr"`
	} `xml:"conebeam>correction"`
	Spot struct {
		Horizontal string `xml:"horizontal,attr"`
		Vertical   string `xml:"vertical,attr"`
	} `xml:"conebeam>spot"`
}

func parseSettings(content string) (s settings, err error) {
	decoder := xml.NewDecoder(strings.NewReader(content))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // it is decoded already
	err = decoder.Decode(&s)
	return s, err
}

func readSettings(scan *ct.Scan, files []string) settings {
	path := views.Named(files, settingsName)
	if path == "" {
		return settings{}
	}
	s, err := text.Parse(path, ini.MaxBytes, parseSettings)
	if err != nil {
		views.Warnf(scan, "the maker's axis correction is unknown, since its file cannot be read: %v", err)
		return settings{}
	}
	scan.Files = append(scan.Files, path)
	return s
}

// addTo adds to the scan the corrections that geom.csv leaves out, whose signs are unknown.
func (s settings) addTo(scan *ct.Scan) {
	if s.Voxel.X > 0 {
		scan.Keys = append(scan.Keys, fmt.Sprint("voxelSize X = ", s.Voxel.X))
	}
	if shift := s.Correction.OffsetX; shift != 0 && math.Abs(shift) < ct.MaxDetectorSide {
		stated := scan.Geometry.Detector.AxisOffset
		scan.Unconfirmed.AxisOffsets = []float64{stated + shift, stated - shift}
		scan.Keys = append(scan.Keys, fmt.Sprint("correction offsetX = ", shift))
	}
	drift := 0.0
	for _, shift := range text.Floats(s.Spot.Horizontal + " " + s.Spot.Vertical) {
		drift = max(drift, math.Abs(shift))
	}
	if drift > 0.5 {
		views.Warnf(scan, "the drift of the focal spot in %s, of up to %g pixels, is not applied, and will blur the volume by about as much", settingsName, drift)
	}
}
