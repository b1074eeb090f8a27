package mha

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"fewview/formats/internal/array"
	"fewview/formats/internal/text"
)

const maxHeaderBytes = 1 << 20

// fields maps a field's name to its value. Both are in lower case.
type fields map[string]string

// Parse reads the header of a volume. The array runs as a [ct.Volume] does,
// whichever way the file's axes point. It is not safe for concurrent use.
func Parse(file *io.SectionReader) (*array.Array, error) {
	h, end, err := readHeader(file)
	if err != nil {
		return nil, err
	}
	raw, err := h.layout(end)
	if err != nil {
		return nil, err
	}
	var a *array.Array
	if h["compresseddata"] == "true" {
		a, err = raw.Compressed(file, array.Zlib)
	} else if a, err = raw.Array(file); err == nil && file.Size() > end+raw.Bytes() {
		err = errors.New("it holds more than its DimSize and ElementType describe; save it again")
	}
	if err != nil {
		return nil, err
	}
	if slope := h.numbers("elementtointensityfunctionslope"); len(slope) == 1 && raw.Sample.Kind != array.Float {
		a.Scale.Slope = slope[0]
		if offset := h.numbers("elementtointensityfunctionoffset"); len(offset) > 0 {
			a.Scale.Offset = offset[0]
		}
	}
	return a, h.place(a)
}

// readHeader returns the fields and the offset of the data.
func readHeader(file *io.SectionReader) (h fields, end int64, err error) {
	lines := bufio.NewReader(io.NewSectionReader(file, 0, maxHeaderBytes))
	h = fields{}
	for h["elementdatafile"] == "" {
		line, err := lines.ReadString('\n')
		if err != nil {
			return nil, 0, errors.New("its header does not end with ElementDataFile; it is cut short, or is not a MetaImage file")
		}
		end += int64(len(line))
		name, value, _ := strings.Cut(strings.ToLower(line), "=")
		h[strings.TrimSpace(name)] = strings.TrimSpace(value)
	}
	if h["elementdatafile"] != "local" {
		return nil, 0, errors.New("its ElementDataFile names another file; save it as one .mha file")
	}
	return h, end, nil
}

func (h fields) layout(offset int64) (raw array.Raw, err error) {
	samples := map[string]array.Sample{"met_float": array.Float32, "met_double": {Kind: array.Float, Size: 8}, "met_ushort": array.Uint16}
	raw = array.Raw{Sample: samples[h["elementtype"]], Offset: offset}
	raw.Sample.BigEndian = h["binarydatabyteordermsb"] == "true" || h["elementbyteordermsb"] == "true"
	sizes := strings.Fields(h["dimsize"])
	switch {
	case !raw.Sample.Valid():
		return raw, fmt.Errorf("its ElementType is %s; save attenuation in 1/mm as MET_FLOAT", text.Quote(h["elementtype"]))
	case h["binarydata"] == "false":
		return raw, errors.New("its BinaryData is False; save it as binary data")
	case len(sizes) < 2 || len(sizes) > 3:
		return raw, fmt.Errorf("its DimSize is %s; a volume has 2 or 3 sizes", text.Quote(h["dimsize"]))
	}
	raw.Shape, err = array.ParseShape(sizes)
	return raw, err
}

// place turns the array to run as a [ct.Volume], and sets its voxel size and height.
func (h fields) place(a *array.Array) error {
	n := len(strings.Fields(h["dimsize"]))
	spacing := h.numbers("elementspacing", "elementsize")
	steps := [3]float64{1, 1, 1}
	copy(steps[:], spacing)
	if matrix := h.numbers("transformmatrix", "rotation", "orientation"); len(matrix) > 0 {
		for i := range n {
			if len(matrix) != n*n || !(math.Abs(math.Abs(matrix[i*n+i])-1) < 1e-9) {
				return errors.New("its TransformMatrix does not run along x, y and z in turn; resample it so that it does")
			}
			steps[i] *= math.Copysign(1, matrix[i*n+i])
		}
	}
	var origin [3]float64
	if len(spacing) > 0 {
		copy(origin[:], h.numbers("offset", "origin", "position"))
	}
	a.SetAxes(origin, steps)
	if len(spacing) == 0 {
		a.Voxel = 0
	}
	return nil
}

// numbers lists the numbers in the first of the fields that is there, with NaN for any other word.
func (h fields) numbers(names ...string) []float64 {
	for _, name := range names {
		if h[name] != "" {
			return text.Floats(h[name])
		}
	}
	return nil
}
