package config

// Description describes a scan from any scanner: its geometry and its files.
type Description struct {
	Version            int                 `json:"version" default:"1" min:"1" max:"1" help:"The version of the description format."`
	Name               string              `json:"name" help:"The scan's name in reports. The default is the file's."`
	Beam               Beam                `json:"beam" required:"true" enum:"cone,fan,parallel" help:"The shape of the beam: cone, fan or parallel."`
	SourceToAxisMM     float64             `json:"source_to_axis_mm" min:"0" help:"The distance from the source to the rotation axis."`
	SourceToDetectorMM float64             `json:"source_to_detector_mm" min:"0" help:"The distance from the source to the detector."`
	Detector           DescriptionDetector `json:"detector" help:"The flat panel."`
	Angles             DescriptionAngles   `json:"angles" required:"true" help:"The angle of each image. Give exactly one of step, arc and file."`
	Images             string              `json:"images" required:"true" nonempty:"true" path:"true" help:"A folder or a glob pattern of numbered TIFF, PNG or raw binary files. Or one TIFF, .npy or raw file that is ordered by view, row and column."`
	Raw                DescriptionRaw      `json:"raw" help:"The layout of images that are raw binary data."`
	BottomUp           bool                `json:"bottom_up" help:"The first stored row of every image is the detector's bottom."`
	Shifts             DescriptionShifts   `json:"shifts" help:"A table of how far to move each view."`
	Values             string              `json:"values" required:"true" enum:"counts,transmission,line-integrals" help:"What the pixels hold: counts, transmission or line-integrals."`
	WhiteLevel         Auto[float64]       `json:"white_level" word:"none" above:"0" help:"The counts in the open beam, if there are no flats."`
	Flats              string              `json:"flats" path:"true" help:"Images of the open beam, to average: a file, a folder or a glob."`
	Darks              string              `json:"darks" path:"true" help:"Images with the beam off, to average: a file, a folder or a glob."`
}

// DescriptionDetector is the detector of a [Description].
type DescriptionDetector struct {
	PitchMM      float64       `json:"pitch_mm" required:"true" above:"0" help:"The distance between pixels, in mm on the detector."`
	RowPitchMM   Auto[float64] `json:"row_pitch_mm" above:"0" help:"The distance between rows, if pixels are not square."`
	Columns      Auto[int]     `json:"columns" min:"1" help:"The number of columns. It is checked against the images."`
	Rows         Auto[int]     `json:"rows" min:"1" help:"The number of rows. It is checked against the images."`
	AxisOffsetPx float64       `json:"axis_offset_px" help:"How far the rotation axis is to the right of the middle column, in pixels."`
	RowOffsetPx  float64       `json:"row_offset_px" help:"How far the horizontal plane through the source is below the middle row, in pixels."`
	RollDeg      float64       `json:"roll_deg" help:"The detector's rotation in its own plane. A positive roll tilts the top of the axis to the left in the image."`
}

// DescriptionAngles is the angles of a [Description].
type DescriptionAngles struct {
	Start   float64   `json:"start" help:"Added to every angle."`
	Step    float64   `json:"step" help:"The angle from one image to the next."`
	Arc     float64   `json:"arc" help:"The number of images times the step."`
	File    string    `json:"file" path:"true" help:"A text or CSV file with a row for each image."`
	Column  string    `json:"column" help:"The file's column of angles, by its heading or its number from 1."`
	Count   Auto[int] `json:"count" min:"1" help:"How many images there must be."`
	Unit    string    `json:"unit" default:"degrees" enum:"degrees,radians" help:"The unit of start, step, arc and the file."`
	Reverse bool      `json:"reverse" help:"Negate every angle, for a stage that turns the other way."`
}

// DescriptionRaw is the layout of a [Description]'s raw binary images.
type DescriptionRaw struct {
	Type        string `json:"type" help:"The type of a pixel, such as uint16 or float32."`
	ByteOrder   string `json:"byte_order" help:"little or big. The default is little."`
	HeaderBytes int    `json:"header_bytes" min:"0" help:"The bytes to skip at the start of each file."`
}

// DescriptionShifts is the table of shifts of a [Description].
type DescriptionShifts struct {
	File       string `json:"file" path:"true" help:"A text or CSV file with a row for each image, in pixels."`
	Horizontal string `json:"horizontal" help:"The file's column with the shifts to the right, by its heading or its number from 1."`
	Vertical   string `json:"vertical" help:"The file's column with the shifts downwards."`
	Reverse    bool   `json:"reverse" help:"Negate every shift. Use this if the table gives each view's displacement, and not its correction."`
}

// LoadDescription reads a scan description. Its paths are relative to the file.
func LoadDescription(path string) (Description, error) {
	d, err := decodeFile[Description](path)
	switch {
	case err != nil || d.Beam == BeamParallel:
	case d.SourceToAxisMM == 0:
		err = errorf("source_to_axis_mm", "a %s beam needs the distance from the source to the rotation axis", d.Beam)
	case d.SourceToDetectorMM < d.SourceToAxisMM:
		err = errorf("source_to_detector_mm", "a %s beam needs the distance from the source (not the axis) to the detector, at least source_to_axis_mm", d.Beam)
	}
	return d, locate(err, path, 0)
}

// Extensions lists, in lower case, the extensions of the YAML files that this package reads.
func Extensions() []string { return []string{".yaml", ".yml"} }
