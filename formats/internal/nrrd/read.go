// Package nrrd reads and writes volumes as NRRD files with the header attached.
package nrrd

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"fewview/formats/internal/array"
	"fewview/formats/internal/text"
)

const maxHeaderBytes = 1 << 20

// writerKey is the field that names the program which a comment says wrote the file.
const writerKey = "#writer"

// fields maps a field's name, without spaces, to its value. Both are in lower
// case. The name of a key of the writer's own ends with ":=".
type fields map[string]string

// Parse reads the header of a volume. The array runs as a
// [ct.Volume] does, whichever way the file's axes point. It is not safe for
// concurrent use.
func Parse(file *io.SectionReader) (*array.Array, error) {
	header, end, err := readHeader(file)
	if err != nil {
		return nil, err
	}
	raw, err := header.layout(end)
	if err != nil {
		return nil, err
	}
	var a *array.Array
	switch encoding := header["encoding"]; encoding {
	case "raw":
		if a, err = raw.Array(file); err == nil && file.Size() > end+raw.Bytes() {
			err = errors.New("it holds more than its sizes and type describe; save it again")
		}
	case "gzip", "gz":
		a, err = raw.Compressed(file, array.Gzip)
	default:
		err = fmt.Errorf("its encoding is %s; save it as raw or gzip", text.Quote(encoding))
	}
	if err != nil {
		return nil, err
	}
	if scale := header.numbers(scaleKey + ":="); len(scale) == 2 {
		a.Scale = array.Scale{Offset: scale[0], Slope: scale[1]}
	}
	return a, header.place(a)
}

// readHeader returns the fields and the offset of the data.
func readHeader(file *io.SectionReader) (header fields, end int64, err error) {
	lines := bufio.NewReader(io.NewSectionReader(file, 0, maxHeaderBytes))
	header = fields{}
	for {
		line, err := lines.ReadString('\n')
		if end == 0 && !strings.HasPrefix(line, "NRRD000") {
			return nil, 0, errors.New("it is not an NRRD file; check its extension")
		}
		if err != nil {
			return nil, 0, errors.New("its header does not end; the file is cut short, or its data are in another file")
		}
		end += int64(len(line))
		line = strings.ToLower(strings.TrimSpace(line))
		if line == "" {
			return header, end, nil
		}
		if strings.HasPrefix(line, "# created by nrrd_writer") {
			header[writerKey] = "fiji"
		}
		if name, value, ok := strings.Cut(line, ":"); ok && line[0] != '#' {
			value, isOwnKey := strings.CutPrefix(value, "=")
			if isOwnKey {
				name += ":="
			}
			header[strings.ReplaceAll(name, " ", "")] = strings.TrimSpace(value)
		}
	}
}

var samples = map[string]array.Sample{
	"float": array.Float32, "double": {Kind: array.Float, Size: 8},
	"uint16": array.Uint16, "ushort": array.Uint16, "unsigned short": array.Uint16,
}

func (h fields) layout(offset int64) (raw array.Raw, err error) {
	raw = array.Raw{Sample: samples[h["type"]], Offset: offset}
	raw.Sample.BigEndian = h["endian"] == "big"
	for _, name := range []string{"datafile", "lineskip", "byteskip"} {
		if h[name] != "" && h[name] != "0" {
			return raw, fmt.Errorf("its header has the field %q; save it as one .nrrd file", name)
		}
	}
	if !raw.Sample.Valid() {
		return raw, fmt.Errorf("its type is %s; save attenuation in 1/mm as float", text.Quote(h["type"]))
	}
	if h["endian"] != "big" && h["endian"] != "little" {
		return raw, errors.New("its header gives no byte order; add endian: little or endian: big")
	}
	sizes := strings.Fields(h["sizes"])
	if len(sizes) < 2 || len(sizes) > 3 || h["dimension"] != strconv.Itoa(len(sizes)) {
		return raw, fmt.Errorf("its dimension is %s and its sizes are %s; a volume has 2 or 3", text.Quote(h["dimension"]), text.Quote(h["sizes"]))
	}
	raw.Shape, err = array.ParseShape(sizes)
	return raw, err
}
