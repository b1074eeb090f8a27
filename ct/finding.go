package ct

// A Finding is a fault that was found in a scan, and what was done about it.
type Finding struct {
	Fault   Fault   `json:"fault"`
	Outcome Outcome `json:"outcome"`
	// Message says what was found and done, and names the key that decides it.
	Message string `json:"message"`
	// Count is how many pixels, readings or views are at fault, where that applies.
	Count int `json:"count,omitempty"`
	// Views lists the views at fault, counted from 1.
	Views []int `json:"views,omitempty"`
}

// Outcome is what was done about a [Finding].
type Outcome string

// The values of [Outcome].
const (
	Mended Outcome = "mended" // the fault was certain, and is corrected
	Warned Outcome = "warned" // the volume may be wrong
)

// Fault is a kind of [Finding].
type Fault string

// The values of [Fault].
const (
	FaultBadPixels     Fault = "bad-pixels"
	FaultStrayReadings Fault = "stray-readings" // outliers in single views, also called zingers
	FaultLostViews     Fault = "lost-views"
	FaultShadedBorder  Fault = "shaded-border"
	FaultRings         Fault = "rings"
	FaultFlux          Fault = "flux" // the beam's intensity changes between views
	FaultAirLevel      Fault = "air-level"
	FaultClipping      Fault = "clipping"
	FaultStarvedRays   Fault = "starved-rays" // photon starvation
	FaultDirection     Fault = "direction"    // of the rotation
	FaultOnItsSide     Fault = "on-its-side"  // the rotation axis is horizontal in the images
	FaultSinograms     Fault = "sinograms"    // the images are sinograms, not views
	FaultAxis          Fault = "axis"
	FaultWidePart      Fault = "wide-part"  // the part is wider than the field of view
	FaultNarrowArc     Fault = "narrow-arc" // the views leave a wedge of directions out
	FaultBeamHardening Fault = "beam-hardening"
	FaultPoorFit       Fault = "poor-fit" // the residual is large
	FaultUnexamined    Fault = "unexamined"
)

// Residual is the projection of a volume minus the measured line integrals: Au − v.
type Residual struct {
	// Relative is ‖Au − v‖/‖v‖. Coherent is the part of that which neighbouring
	// pixels share, and which is therefore not noise.
	Relative float64 `json:"relative"`
	Coherent float64 `json:"coherent"`
	// Views numbers the views from 1 as the scan does, and ByView is the root mean square in each.
	Views  []int     `json:"views"`
	ByView []float64 `json:"by_view"`
	// ByPixel is the mean over the views, in rows of Columns values. A large panel is binned.
	ByPixel []float32 `json:"-"`
	Columns int       `json:"-"`
}
