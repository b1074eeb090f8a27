package config

// Scan says how a scan is read and corrected.
type Scan struct {
	Mend              Mend          `json:"mend" default:"auto" enum:"auto,off" help:"auto looks for faults in the scan, corrects (mends) those that are certain, and reports what it found. off reads the scan as it is."`
	Views             Auto[int]     `json:"views" word:"all" min:"1" max:"1048576" help:"Keep this many views, evenly spaced in angle and starting with the first view."`
	SkipViews         []int         `json:"skip_views" min:"1" max:"1048576" help:"Views to leave out, counted from 1."`
	Bin               int           `json:"bin" default:"1" min:"1" max:"1024" help:"Average the detector's pixels in square blocks of this size. 2 means 2 × 2 pixels."`
	Crop              []int         `json:"crop" min:"0" max:"32768" help:"Pixels to cut from the left, right, top and bottom of the stored images. The axis stays on the same pixel."`
	TurnDeg           Auto[int]     `json:"turn_deg" min:"-270" max:"270" help:"Turn the images clockwise by a multiple of 90 degrees. auto turns them if the rotation axis is horizontal in the images."`
	Flip              Flip          `json:"flip" default:"none" enum:"none,left-right,top-bottom" help:"Mirror the images, after any turn."`
	BadPixels         string        `json:"bad_pixels" path:"true" help:"A TIFF or .npy image of the size of the stored images. Pixels where it is not zero are replaced from their neighbours."`
	Reverse           Auto[bool]    `json:"reverse" help:"true negates the angles that the scan states, and false keeps them. auto negates them if the images show that the part turned the other way."`
	Align             bool          `json:"align" help:"Always measure the axis offset and the detector roll in the images, with a thorough search."`
	AxisOffsetPx      Auto[float64] `json:"axis_offset_px" min:"-16384" max:"16384" help:"The axis's offset from the detector's middle, in unbinned pixels. auto takes the header's value, or the one measured in the images."`
	RollDeg           Auto[float64] `json:"roll_deg" min:"-44" max:"44" help:"The detector's roll, in degrees. auto takes the header's value, or the one measured in the images."`
	Air               Air           `json:"air" default:"auto" enum:"auto,header,measured" help:"Where the open-beam level comes from: the scan's header, or the air in its images. auto takes the header's level unless the images show that it is wrong."`
	BeamHardening     []float64     `json:"beam_hardening" help:"The coefficients of a polynomial that is applied to each line integral, starting with the constant term. An empty list applies none."`
	FindBeamHardening bool          `json:"find_beam_hardening" help:"Estimate the beam-hardening polynomial from the scan, if none is given. The part must be of one material."`
}

// Mend says whether a scan is examined for faults.
type Mend string

// The values of [Mend].
const (
	MendAuto Mend = "auto"
	MendOff  Mend = "off"
)

// Flip is a way to mirror an image.
type Flip string

// The values of [Flip].
const (
	FlipNone      Flip = "none"
	FlipLeftRight Flip = "left-right"
	FlipTopBottom Flip = "top-bottom"
)

// Air is where the open-beam level comes from.
type Air string

// The values of [Air].
const (
	AirAuto     Air = "auto"
	AirHeader   Air = "header"
	AirMeasured Air = "measured"
)
