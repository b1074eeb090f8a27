package config

// Scan says how a scan is read and corrected.
type Scan struct {
	Views         Auto[int]     `json:"views" word:"all" min:"1" max:"1048576" help:"Keep this many evenly spaced views, starting at the first."`
	Bin           int           `json:"bin" default:"1" min:"1" max:"1024" help:"Average blocks of this many detector pixels a side."`
	Align         bool          `json:"align" help:"Estimate the axis offset and the detector roll from the data."`
	AxisOffsetPx  Auto[float64] `json:"axis_offset_px" min:"-16384" max:"16384" help:"The axis's offset from the detector's middle, in unbinned pixels. auto takes the header's, or the estimate."`
	RollDeg       Auto[float64] `json:"roll_deg" min:"-44" max:"44" help:"The detector's roll, in degrees. auto takes the header's, or the estimate."`
	Air           Air           `json:"air" default:"header" enum:"header,measured" help:"Where the open-beam level comes from: the scan's header, or the air in its images."`
	BeamHardening []float64     `json:"beam_hardening" help:"Coefficients of a polynomial applied to each line integral, the constant first. Empty applies none."`
}

// Air is where the open-beam level comes from.
type Air string

// The values of [Air].
const (
	AirHeader   Air = "header"
	AirMeasured Air = "measured"
)
