package tiff

import (
	"cmp"
	"encoding/binary"
	"math"

	"fewview/formats/internal/array"
	"fewview/formats/internal/volume"
)

// Layout is a little-endian file of uncompressed pages: a header, every sample
// in order, and a trailer of directories. It can be written in one pass.
type Layout struct {
	dialect
	raw  array.Raw
	spec *volume.Spec // nil for an uncalibrated image
}

func init() {
	volume.Register(volume.Format{
		Extensions: []string{".tif", ".tiff"}, Viewers: "Fiji",
		Open: volume.Parsing(Parse),
		Create: volume.Sequential(
			func(spec volume.Spec) []byte { return VolumeLayout(spec).Header() },
			func(spec volume.Spec, least, most float32) []byte { return VolumeLayout(spec).Trailer(least, most) },
		),
	})
}

const headerBytes = 16

func newLayout(shape array.Shape, sample array.Sample, spec *volume.Spec) Layout {
	const mostPerDirectory, mostForDescription = 256, 1024
	l := Layout{dialect: classic, raw: array.Raw{Shape: shape, Sample: sample, Offset: headerBytes}, spec: spec}
	if l.raw.Bytes()+int64(shape.Pages)*mostPerDirectory+mostForDescription > math.MaxUint32 {
		l.dialect = bigTIFF
	}
	return l
}

// VolumeLayout lays out slices, calibrated for ImageJ. A file that may
// pass 4 GiB is a BigTIFF.
func VolumeLayout(spec volume.Spec) Layout { return newLayout(spec.Shape(), spec.Sample(), &spec) }

// unit is the unit of length in the file, and how many of them make 1 mm. Fiji
// opens a BigTIFF through Bio-Formats, which reads the distance between slices
// as µm whatever the unit is said to be.
func (l Layout) unit() (name string, perMM float64) {
	if l.dialect == bigTIFF {
		return "micron", 1000
	}
	return "mm", 1
}

// EncodeCounts returns the file of one 16-bit image.
func EncodeCounts(counts []uint16, columns int) []byte {
	l := newLayout(array.Shape{Pages: 1, Rows: len(counts) / columns, Columns: columns}, array.Uint16, nil)
	file, _ := binary.Append(l.Header(), binary.LittleEndian, counts) // it takes any []uint16
	return append(file, l.Trailer(0, 0)...)
}

func (l Layout) trailerOffset() int64 { return headerBytes + l.raw.Bytes() }

// Header returns what comes before the samples.
func (l Layout) Header() []byte {
	header := appendInteger([]byte(l.signature), uint64(l.trailerOffset()), l.offsetSize)
	return append(header, make([]byte, headerBytes-len(header))...)
}

// Trailer returns what comes after the samples. A viewer shows a volume from least to most.
func (l Layout) Trailer(least, most float32) []byte {
	var trailer []byte
	for page := range l.raw.Shape.Pages {
		entries := l.entries(page, least, most)
		trailer = append(trailer, l.directory(entries, l.trailerOffset()+int64(len(trailer)), page == l.raw.Shape.Pages-1)...)
	}
	return trailer
}

type entry struct {
	tag   tag
	kind  int64
	value []byte
}

func appendInteger(data []byte, value uint64, size int64) []byte {
	return binary.LittleEndian.AppendUint64(data, value)[:int64(len(data))+size]
}

func (l Layout) entries(page int, least, most float32) []entry {
	number := func(name tag, kind, value int64) entry {
		return entry{name, kind, appendInteger(nil, uint64(value), typeSizes[kind])}
	}
	shape := l.raw.Shape
	entries := []entry{
		number(tagWidth, typeLong, int64(shape.Columns)),
		number(tagHeight, typeLong, int64(shape.Rows)),
		number(tagBitsPerSample, typeShort, int64(8*l.raw.Sample.Size)),
		number(tagCompression, typeShort, 1),
		number(tagPhotometric, typeShort, 1),
	}
	format := int64(1) // unsigned integers
	if l.raw.Sample.Kind == array.Float {
		format = 3
	}
	pixel := 1.0
	if l.spec != nil {
		_, perMM := l.unit()
		pixel = cmp.Or(l.spec.Grid.Voxel*perMM, 1)
		if page == 0 {
			entries = append(entries, entry{tagDescription, typeASCII, []byte(l.imageJDescription(least, most))})
		}
	}
	numerator, denominator := fractionOf(1 / pixel)
	resolution := int64(numerator | denominator<<32)
	return append(entries,
		number(tagStripOffsets, l.offsetType, l.raw.Position(page, 0)),
		number(tagSamplesPerPixel, typeShort, 1),
		number(tagRowsPerStrip, typeLong, int64(shape.Rows)),
		number(tagStripBytes, l.offsetType, l.raw.Bytes()/int64(shape.Pages)),
		number(tagXResolution, typeRational, resolution),
		number(tagYResolution, typeRational, resolution),
		number(tagResolutionUnit, typeShort, 1), // none: the description names it
		number(tagSampleFormat, typeShort, format),
	)
}

// directory encodes entries at offset, followed by the values that do not fit in them.
func (l Layout) directory(entries []entry, offset int64, last bool) []byte {
	word := l.offsetSize
	end := offset + l.countSize + int64(len(entries))*l.entrySize() + word
	data := appendInteger(nil, uint64(len(entries)), l.countSize)
	var overflow []byte
	for _, e := range entries {
		size := int64(len(e.value))
		data = appendInteger(appendInteger(data, uint64(e.tag), 2), uint64(e.kind), 2)
		data = appendInteger(data, uint64(size/typeSizes[e.kind]), word)
		if size <= word {
			data = append(append(data, e.value...), make([]byte, word-size)...)
			continue
		}
		data = appendInteger(data, uint64(end)+uint64(len(overflow)), word)
		overflow = append(append(overflow, e.value...), make([]byte, size%2)...)
	}
	next := uint64(end) + uint64(len(overflow))
	if last {
		next = 0
	}
	return append(appendInteger(data, next, word), overflow...)
}
