package ct

// Scan is a scan as a scanner left it: described, but with its images unread.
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
	Warnings    []string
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
	n := p.Geometry.Detector.Columns
	copy(dst, p.Image(view)[rows.Start*n:rows.End*n])
	return nil
}
