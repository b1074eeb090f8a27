package tiff

import (
	"errors"
	"fmt"
	"io"

	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

type tag uint16

const (
	tagSubfileType     tag = 254
	tagWidth           tag = 256
	tagHeight          tag = 257
	tagBitsPerSample   tag = 258
	tagCompression     tag = 259
	tagPhotometric     tag = 262
	tagFillOrder       tag = 266
	tagDescription     tag = 270
	tagStripOffsets    tag = 273
	tagOrientation     tag = 274
	tagSamplesPerPixel tag = 277
	tagRowsPerStrip    tag = 278
	tagStripBytes      tag = 279
	tagXResolution     tag = 282
	tagYResolution     tag = 283
	tagResolutionUnit  tag = 296
	tagPredictor       tag = 317
	tagTileWidth       tag = 322
	tagTileHeight      tag = 323
	tagTileOffsets     tag = 324
	tagTileBytes       tag = 325
	tagSampleFormat    tag = 339
	tagImageDepth      tag = 32997
)

// The types of field.
const (
	typeByte     = 1
	typeASCII    = 2
	typeShort    = 3
	typeLong     = 4
	typeRational = 5
	typeLong8    = 16
)

var typeSizes = map[int64]int64{typeByte: 1, typeASCII: 1, typeShort: 2, typeLong: 4, typeRational: 8, typeLong8: 8}

const (
	maxFields           = 1 << 12
	maxDescriptionBytes = 1 << 16 // that are read
)

// dialect is a byte order, and classic TIFF or BigTIFF.
type dialect struct {
	bigEndian bool
	// offsetSize and countSize are the bytes in an offset and in a directory's count of fields.
	offsetSize, countSize int64
	offsetType            int64
	signature             string // what comes before the first offset in a little-endian file
}

var (
	classic = dialect{offsetSize: 4, countSize: 2, offsetType: typeLong, signature: "II*\x00"}
	bigTIFF = dialect{offsetSize: 8, countSize: 8, offsetType: typeLong8, signature: "II+\x00\x08\x00\x00\x00"}
)

func (d dialect) entrySize() int64 { return 4 + 2*d.offsetSize }

// integer decodes all of data. A value past the range of int64 comes out negative.
func (d dialect) integer(data []byte) int64 {
	return int64(array.Sample{Size: len(data), BigEndian: d.bigEndian}.Bits(data))
}

// readHeader returns a file's dialect and the offset of its first directory.
func readHeader(file *io.SectionReader) (dialect, int64, error) {
	header, err := input.Bytes(file, 0, 16)
	if err != nil {
		return dialect{}, 0, err
	}
	var d dialect
	switch string(header[:4]) {
	case "II*\x00", "MM\x00*":
		d = classic
	case "II+\x00", "MM\x00+":
		d = bigTIFF
	default:
		return d, 0, errors.New("it is not a TIFF file, although it is named as one; export it as TIFF")
	}
	d.bigEndian = header[0] == 'M'
	return d, d.integer(header[len(d.signature):][:d.offsetSize]), nil
}

// field says where a tag's values are, so that a long list need not be read whole.
type field struct{ size, count, offset int64 }

// integers reads n values from the first given.
func (f field) integers(file *io.SectionReader, d dialect, first, n int64) ([]int64, error) {
	if first+n > f.count {
		return nil, input.ErrTruncated
	}
	data, err := input.Bytes(file, f.offset+first*f.size, n*f.size)
	if err != nil {
		return nil, err
	}
	values := make([]int64, n)
	for i := range values {
		values[i] = d.integer(data[int64(i)*f.size:][:f.size])
	}
	return values, nil
}

// directory is the fields of one page.
type directory struct {
	dialect
	fields map[tag]field
	firsts map[tag]int64 // the first value of each field that is stored in its entry
	size   int64
	next   int64
}

func readDirectory(file *io.SectionReader, d dialect, offset int64) (*directory, error) {
	data, err := input.Bytes(file, offset, d.countSize)
	if err != nil {
		return nil, err
	}
	n := d.integer(data)
	word := d.offsetSize
	if n < 1 || n > maxFields {
		return nil, input.ErrTruncated
	}
	offset += d.countSize
	if data, err = input.Bytes(file, offset, n*d.entrySize()+word); err != nil {
		return nil, err
	}
	dir := &directory{d, map[tag]field{}, map[tag]int64{}, int64(len(data)), d.integer(data[n*d.entrySize():])}
	for i := range n {
		entry := data[i*d.entrySize():][:d.entrySize()]
		name, value := tag(d.integer(entry[:2])), entry[4+word:]
		f := field{typeSizes[d.integer(entry[2:4])], d.integer(entry[4 : 4+word]), d.integer(value)}
		if _, repeated := dir.fields[name]; repeated { // tifffile adds a second description
			continue
		}
		if f.size == 0 || f.count < 1 || f.count > file.Size() {
			f = field{}
		} else if f.size*f.count <= word {
			f.offset = offset + i*d.entrySize() + 4 + word
			dir.firsts[name] = d.integer(value[:f.size])
		}
		dir.fields[name] = f
	}
	return dir, nil
}

// number returns a tag's one value, fallback if it is absent, or −1 if it is malformed.
func (d *directory) number(name tag, fallback int64) int64 {
	if value, ok := d.firsts[name]; ok {
		return value
	}
	if _, ok := d.fields[name]; ok {
		return -1
	}
	return fallback
}

// fraction returns a rational tag's value, or 0.
func (d *directory) fraction(file *io.SectionReader, name tag) float64 {
	f := d.fields[name]
	parts, err := field{4, f.count * f.size / 4, f.offset}.integers(file, d.dialect, 0, 2)
	if err != nil || parts[1] == 0 {
		return 0
	}
	return float64(parts[0]) / float64(parts[1])
}

func (d *directory) description(file *io.SectionReader) (string, error) {
	f := d.fields[tagDescription]
	data, err := input.Bytes(file, f.offset, min(f.count, maxDescriptionBytes))
	if err != nil {
		return "", fmt.Errorf("its ImageDescription tag cannot be read: %w", err)
	}
	return string(data), nil
}
