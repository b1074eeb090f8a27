package zeiss

import (
	"fmt"
	"io"
	"math"
	"slices"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/views"
)

// header reads the small streams of an open file into a scan. Reading a bad one
// records the first such fault in err, so that a run of reads needs one check.
type header struct {
	*compound
	file *io.SectionReader
	scan *ct.Scan
	err  error
}

var uint32Sample = array.Sample{Kind: array.Unsigned, Size: 4}

func (h *header) failf(format string, args ...any) {
	if h.err == nil {
		h.err = fmt.Errorf(format, args...)
	}
}

func (h *header) has(name string) bool { return h.size(name) > 0 }

// values reads the first n numbers of a stream that must have them. It gives zeros on a fault.
func (h *header) values(name string, sample array.Sample, n int) []float64 {
	stored, values := make([]float32, n), make([]float64, n)
	if count := h.size(name) / int64(sample.Size); count < int64(n) {
		h.failf("%s has %d values, and needs %d; copy the file again, or export it again", name, count, n)
		return values
	}
	if err := h.read(h.file, name, sample, 0, stored); err != nil {
		h.failf("%w", err)
		return values
	}
	for i, x := range stored {
		if !(math.Abs(float64(x)) <= math.MaxFloat32) {
			h.failf("%s holds %v; export the file again", name, x)
			return make([]float64, n)
		}
		values[i] = float64(x)
	}
	key := fmt.Sprintf("%s = %v", name, stored[0])
	if least, most := slices.Min(stored), slices.Max(stored); least != most {
		key = fmt.Sprintf("%s = %d values, from %v to %v", name, n, least, most)
	}
	h.scan.Keys = append(h.scan.Keys, key)
	return values
}

func (h *header) floats(name string, n int) []float64 { return h.values(name, array.Float32, n) }

// integer reads a whole number, or gives fallback if the stream is absent.
func (h *header) integer(name string, fallback int) int {
	if !h.has(name) {
		return fallback
	}
	return int(h.values(name, uint32Sample, 1)[0])
}

// count reads a whole number from 1 to most. It gives 1 on a fault.
func (h *header) count(name string, most int) int {
	n := int(h.values(name, uint32Sample, 1)[0])
	if n < 1 || n > most {
		h.failf("%s is %d; it must be from 1 to %d", name, n, most)
		return 1
	}
	return n
}

// sample reads a type of pixel, or gives fallback if the stream is absent.
func (h *header) sample(name string, fallback array.Sample) array.Sample {
	switch code := h.integer(name, 0); {
	case code == 5:
		return array.Uint16
	case code == 10:
		return array.Float32
	case code != 0 || !fallback.Valid():
		h.failf("%s is %d; export the images as 16-bit integers (5) or floats (10)", name, code)
	}
	return fallback
}

// countViews is the number of images that were taken.
func (h *header) countViews() int {
	n := h.count("ImageInfo/NoOfImages", ct.MaxViews)
	if taken := h.integer("ImageInfo/ImagesTaken", n); taken > 0 && taken < n {
		views.Warnf(h.scan, "the scan was stopped after %d of its %d images (ImageInfo/ImagesTaken)", taken, n)
		n = taken
	}
	if int64(n) > h.file.Size() { // checked before memory is taken
		h.failf("ImageInfo/NoOfImages is %d, more than the file can hold; copy it again", n)
		return 1
	}
	return n
}

// readGeometry sets the scan's geometry.
func (h *header) readGeometry() {
	g := &h.scan.Geometry
	g.Detector.Columns = h.count("ImageInfo/ImageWidth", ct.MaxDetectorSide)
	g.Detector.Rows = h.count("ImageInfo/ImageHeight", ct.MaxDetectorSide)
	g.Angles = h.floats("ImageInfo/Angles", h.countViews())
	for k, angle := range g.Angles {
		g.Angles[k] = 0 - angle // which is never −0
	}
	const cone = 1
	g.Beam = ct.Parallel // as in an X-ray microscope, whose distances are placeholders
	if h.integer("ImageInfo/XrayGeometry", cone) == cone {
		g.Beam = ct.Cone
		g.SourceToAxis = h.distance("ImageInfo/StoRADistance")
		g.SourceToDetector = g.SourceToAxis + h.distance("ImageInfo/DtoRADistance")
		if !h.has("ImageInfo/XrayGeometry") {
			views.Warnf(h.scan, "the file has no ImageInfo/XrayGeometry, so a cone beam is assumed")
		}
	}
	voxel := h.floats("ImageInfo/PixelSize", 1)[0] / 1000
	g.Detector.ColumnPitch = voxel * g.Magnification()
	g.Detector.RowPitch = g.Detector.ColumnPitch
	h.checkTrajectory(voxel)

	// Open readers disagree on the sign of the maker's axis correction, so the data must choose.
	h.scan.Unconfirmed = ct.Unconfirmed{Direction: true, Axis: true}
	for _, name := range []string{"ReconSettings/CenterShift", "AutoRecon/CenterShift"} {
		if !h.has(name) {
			continue
		}
		if shift := h.floats(name, 1)[0]; shift != 0 {
			h.scan.Unconfirmed.AxisOffsets = append(h.scan.Unconfirmed.AxisOffsets, -shift, shift)
		}
	}
}

// perView reads a value for each view, or fewer if the stream has fewer.
func (h *header) perView(name string) []float64 {
	return h.floats(name, min(len(h.scan.Geometry.Angles), max(int(h.size(name)/4), 1)))
}

// distance reads a signed distance, which must be the same for every view.
func (h *header) distance(name string) float64 {
	values := h.perView(name)
	if least, most := slices.Min(values), slices.Max(values); most-least > 1e-3*math.Abs(values[0])+0.01 {
		h.failf("%s changes from %g to %g mm, and only a circular scan can be reconstructed; scan the part at one distance", name, least, most)
	}
	return math.Abs(values[0])
}

// checkTrajectory refuses, or warns of, a scan that is not one circle with one detector.
func (h *header) checkTrajectory(voxel float64) {
	g := h.scan.Geometry
	if h.integer("ImageInfo/MosiacMode", 0) != 0 { // the format has this spelling
		h.failf("ImageInfo/MosiacMode says that its images are tiles of a mosaic, which are not joined; export one field of view")
	}
	if mode := h.integer("ImageInfo/AcquisitionMode", 0); mode != 0 {
		if len(g.Angles) > 1 && slices.Min(g.Angles) == slices.Max(g.Angles) {
			h.failf("ImageInfo/AcquisitionMode is %d and every image has one angle, so it is not a CT scan; name the .txrm file of the projections", mode)
		}
		views.Warnf(h.scan, "ImageInfo/AcquisitionMode is %d and not 0, so this is not an ordinary CT scan; its images are read as views of one circle", mode)
	}
	if h.has("ImageInfo/YPosition") {
		// The stage moves by a few pixels to reduce rings, and the shifts undo that.
		heights := h.perView("ImageInfo/YPosition")
		if rise := (slices.Max(heights) - slices.Min(heights)) / 1000; rise > voxel*max(float64(g.Detector.Rows)/4, 64) {
			h.failf("ImageInfo/YPosition changes by %.3g mm, so it is a helix or stacked heights, which cannot be reconstructed; export one height", rise)
		}
	}
}

// readShifts gives the move of each view, in the order in which its rows are stored.
func (h *header) readShifts() []views.Shift {
	shifts := make([]views.Shift, len(h.scan.Geometry.Angles))
	if !h.has("Alignment/X-Shifts") && !h.has("Alignment/Y-Shifts") {
		return shifts
	}
	across, down := h.floats("Alignment/X-Shifts", len(shifts)), h.floats("Alignment/Y-Shifts", len(shifts))
	for k := range shifts {
		shifts[k] = views.Shift{Columns: across[k], Rows: down[k]}
	}
	return shifts
}
