package nrrd

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"fewview/formats/internal/array"
	"fewview/formats/internal/text"
)

// place sets the array's voxel size and height, and turns it to run as a [ct.Volume].
func (h fields) place(a *array.Array) error {
	if h["spacedirections"] == "" {
		scale, err := h.unit("units")
		if s := h.numbers("spacings"); len(s) >= 2 && !math.IsNaN(s[0]) {
			a.SetSpacing(s[0]*scale, s[1]*scale, s[len(s)-1]*scale)
		}
		return err
	}
	if strings.HasPrefix(strings.Trim(h["spaceunits"], `"`), "pixel") { // an image that Fiji has no scale for
		return nil
	}
	scale, err := h.unit("spaceunits")
	if err != nil {
		return err
	}
	steps, err := h.steps()
	if err != nil {
		return err
	}
	var origin [3]float64
	copy(origin[:], h.numbers("spaceorigin"))
	signs := h.signs()
	for i := range steps {
		steps[i] *= signs[i] * scale
		origin[i] *= signs[i] * scale
	}
	// Axes that do ascend start at a negative x and y, for a volume about the rotation axis.
	ascends := origin[0] < 0 && origin[1] < 0 && h[writerKey] != "fiji"
	if h["space"] == "" && min(steps[0], steps[1], steps[2]) > 0 && !ascends {
		placeAsFiji(a, origin, steps)
	} else {
		a.SetAxes(origin, steps)
	}
	return nil
}

// placeAsFiji places a file that names no space. Fiji writes such files: it keeps
// the voxels in the order that it read them, and gives every axis a positive
// direction. Its origin is the way from the first voxel to the point zero.
func placeAsFiji(a *array.Array, origin, steps [3]float64) {
	a.SetAxes([3]float64{-origin[0], origin[1], origin[2]}, [3]float64{steps[0], -steps[1], -steps[2]})
	if a.Height == array.HeightStated { // only a TIFF file gives Fiji an origin, and its order is ours
		a.Height = array.HeightFromImageJ
		return
	}
	a.Assumption = "it names no space, as when Fiji saves it, so it is taken to start with the top slice and the largest y, as fewview writes it. " +
		"If its axes do ascend, add the line \"space: left-posterior-superior\" to its header"
}

// steps gives how far one sample along each axis moves in x, y and z.
func (h fields) steps() (steps [3]float64, err error) {
	d := h.numbers("spacedirections")
	switch len(d) {
	case 4:
		d = []float64{d[0], d[1], 0, d[2], d[3], 0, 0, 0, d[0]}
	case 6: // Fiji gives a single slice two vectors of three numbers
		d = append(d, 0, 0, d[0])
	}
	for i := range steps {
		if len(d) != 9 || !(math.Hypot(d[3*i+(i+1)%3], d[3*i+(i+2)%3]) < 1e-6*math.Abs(d[4*i])) {
			return steps, fmt.Errorf("its space directions %s do not run along x, y and z in turn; resample it so that they do", text.Quote(h["spacedirections"]))
		}
		steps[i] = d[4*i]
	}
	return steps, nil
}

// signs turns the file's space into the one that [header] writes.
func (h fields) signs() [3]float64 {
	switch h["space"] {
	case "right-anterior-superior", "ras":
		return [3]float64{-1, -1, 1}
	case "left-anterior-superior", "las", "3d-left-handed":
		return [3]float64{1, -1, 1}
	}
	return [3]float64{1, 1, 1}
}

// unit gives the length in mm of the one unit in a field. No unit means mm.
func (h fields) unit(name string) (float64, error) {
	units := slices.Compact(strings.Fields(strings.ReplaceAll(h[name], `"`, " ")))
	if len(units) == 0 {
		return 1, nil
	}
	if mm := text.Millimetres(units[0]); mm > 0 && len(units) == 1 {
		return mm, nil
	}
	return 0, fmt.Errorf("its units are %s; use mm for every axis", text.Quote(h[name]))
}

func (h fields) numbers(name string) []float64 { return text.Floats(h[name]) }
