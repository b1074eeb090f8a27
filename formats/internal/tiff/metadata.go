package tiff

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/text"
)

// metadata is what ImageJ or tifffile says of a whole file on its first page.
type metadata struct {
	imageJ           map[string]string // nil unless the description is ImageJ's
	images           int               // zero if not stated
	axes             int               // along which there is more than one page
	xPixels, yPixels float64           // in a unit of length
}

func readMetadata(file *io.SectionReader, dir *directory) (metadata, error) {
	description, err := dir.description(file)
	description = strings.TrimRight(description, "\x00")
	m := metadata{xPixels: dir.fraction(file, tagXResolution), yPixels: dir.fraction(file, tagYResolution)}
	var shaped struct {
		Shape     []int
		Truncated bool
	}
	var sides []int
	if strings.HasPrefix(description, "ImageJ=") {
		m.imageJ = map[string]string{}
		decoded, _ := text.Decode([]byte(description)) // binary junk describes nothing
		for _, line := range text.Lines(decoded) {
			key, value, _ := strings.Cut(line, "=")
			m.imageJ[key] = value
		}
		count := func(key string) int {
			n, _ := strconv.Atoi(m.imageJ[key]) // zero if it is absent
			return n
		}
		m.images = count("images")
		sides = []int{count("channels"), count("slices"), count("frames")}
	} else if json.Unmarshal([]byte(description), &shaped) == nil && len(shaped.Shape) > 2 {
		// Tools that split a stack copy its description, so only trust one that says pages are missing.
		sides = shaped.Shape[:len(shaped.Shape)-2]
		if shaped.Truncated {
			for _, side := range sides {
				m.images = max(m.images, side)
			}
		}
		if shaped.Shape[len(shaped.Shape)-1] == 1 && len(sides) > 1 { // a last axis of one sample a pixel
			sides = sides[:len(sides)-1]
		}
	}
	for _, side := range sides {
		if side > 1 {
			m.axes++
		}
	}
	return m, err
}

// place reads ImageJ's calibration. Other files' resolutions are for printers.
func (m metadata) place(a *array.Array) {
	number := func(key string) (float64, bool) {
		x, err := strconv.ParseFloat(m.imageJ[key], 64)
		return x, err == nil
	}
	if m.imageJ["cf"] == "0" && m.imageJ["vunit"] == "1/mm" {
		a.Scale.Offset, _ = number("c0")
		a.Scale.Slope, _ = number("c1")
	}
	unit := func(key string) float64 { return text.Millimetres(cmp.Or(m.imageJ[key], m.imageJ["unit"])) }
	spacing, spaced := number("spacing")
	if !spaced { // ImageJ leaves out a spacing of 1
		spacing = 1
	}
	if unit("unit") == 0 || m.xPixels == 0 || !spaced && a.Pages > 1 && m.xPixels != 1 {
		return
	}
	a.SetSpacing(unit("unit")/m.xPixels, unit("yunit")/cmp.Or(m.yPixels, m.xPixels), unit("zunit")*spacing)
	// ImageJ counts an origin in pixels, and leaves out a zero.
	column, _ := number("xorigin")
	row, _ := number("yorigin")
	slice, _ := number("zorigin")
	if column != 0 || row != 0 || slice != 0 {
		g := ct.Grid{NX: a.Columns, NY: a.Rows, NZ: a.Pages, Voxel: a.Voxel}
		a.SetCentre(-g.X(column), -g.Y(row), -g.Z(slice))
		a.Height = array.HeightFromImageJ
	}
}

// imageJDescription calibrates a volume whose values run from least to most.
func (l Layout) imageJDescription(least, most float32) string {
	g := l.spec.Grid
	description := fmt.Sprintf("ImageJ=1.11a\nimages=%d\nslices=%d\nloop=false\nmin=%v\nmax=%v\n", g.NZ, g.NZ, least, most)
	if g.Voxel > 0 {
		unit, perMM := l.unit()
		pixels := ct.Grid{NX: g.NX, NY: g.NY, NZ: g.NZ, Voxel: 1, CentreX: g.CentreX / g.Voxel, CentreY: g.CentreY / g.Voxel, CentreZ: g.CentreZ / g.Voxel}
		description += fmt.Sprintf("unit=%s\nspacing=%v\nxorigin=%v\nyorigin=%v\nzorigin=%v\n",
			unit, g.Voxel*perMM, 0-pixels.X(0), pixels.Y(0), pixels.Z(0))
	}
	if scale := l.spec.Scale; scale.Slope != 0 { // ImageJ's calibration function 0 is a straight line
		description += fmt.Sprintf("cf=0\nc0=%v\nc1=%v\nvunit=1/mm\n", scale.Offset, scale.Slope)
	}
	return description + "\x00"
}

// fractionOf gives a ratio of 32-bit numbers that is close to x.
func fractionOf(x float64) (numerator, denominator uint64) {
	if x > 1 {
		denominator, numerator = fractionOf(1 / x)
		return numerator, denominator
	}
	n := max(math.Floor(x*math.MaxUint32), 1)
	return uint64(n), uint64(min(math.Round(n/x), math.MaxUint32))
}
