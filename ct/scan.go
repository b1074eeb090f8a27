package ct

// Scan is an opened scan: its header is read, and its images are read on demand.
type Scan struct {
	Name     string
	Geometry Geometry
	Images   ImageReader
	// Transmission says that Images gives I/I₀ rather than line integrals.
	Transmission bool
	// Size is the number of voxels across the field of view that the scan's
	// makers use, each the size of a pixel at the axis. Zero leaves it to the
	// detector's width.
	Size int
	// Files lists every file that the scan is read from.
	Files []string
	// AngleSource says where the angles came from.
	AngleSource string
	// Keys lists the header's keys that the reader used, each as "key = value".
	Keys []string
	// Unconfirmed is what the reader had to assume.
	Unconfirmed Unconfirmed
	Warnings    []string
	// Notes lists those of the Warnings that only state a harmless fact.
	Notes []string
}

// Unconfirmed marks the values whose meaning in a scanner's format is not certain, and must be checked in the images.
type Unconfirmed struct {
	// Direction says that the stage may turn the other way.
	Direction bool
	// Axis says that the axis offset is only a start for a search.
	Axis bool
	// AxisOffsets lists other offsets that the header may mean, in pixels.
	AxisOffsets []float64
}

// An ImageReader reads a scan's images. It is safe for concurrent use.
type ImageReader interface {
	// ReadImage fills dst with the given rows of one view. A pixel that
	// measured nothing, such as one whose flat equals its dark, is NaN.
	ReadImage(dst []float32, view int, rows Span) error
}

// NewScan presents line integrals that are already in memory as a scan.
func NewScan(name string, p *Projections) *Scan {
	return &Scan{Name: name, Geometry: p.Geometry, Images: p, AngleSource: "the caller"}
}

// ReadImage implements [ImageReader].
func (p *Projections) ReadImage(dst []float32, view int, rows Span) error {
	if err := p.checkLength(); err != nil {
		return err
	}
	n := p.Geometry.Detector.Columns
	copy(dst, p.Image(view)[rows.Start*n:rows.End*n])
	return nil
}
