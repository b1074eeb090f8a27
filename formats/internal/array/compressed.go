package array

import (
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"

	"fewview/ct"
	"fewview/formats/internal/input"
)

// A Codec decompresses a stream.
type Codec func(io.Reader) (io.Reader, error)

// Gzip is a [Codec].
func Gzip(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }

// Zlib is a [Codec].
func Zlib(r io.Reader) (io.Reader, error) { return zlib.NewReader(r) }

// Compressed presents samples that are one compressed stream, from the offset to
// the end of the file. The array is not safe for concurrent use.
func (a Raw) Compressed(file *io.SectionReader, codec Codec) (*Array, error) {
	z := &zipped{raw: Raw{Shape: a.Shape, Sample: a.Sample}, start: a.Offset, codec: codec}
	return &Array{Shape: a.Shape, Sample: a.Sample, Reader: z}, z.verify(file)
}

// zipped reads a stream forwards, and starts again to go back.
type zipped struct {
	raw      Raw
	start    int64
	codec    Codec
	stream   io.Reader
	position int64
}

func (z *zipped) rewind(file *io.SectionReader) (err error) {
	z.position = 0
	z.stream, err = z.codec(io.NewSectionReader(file, z.start, file.Size()-z.start))
	return err
}

// verify checks the length and the checksum, which reading a slab would never reach.
func (z *zipped) verify(file *io.SectionReader) error {
	if err := z.rewind(file); err != nil {
		return input.ErrTruncated
	}
	var err error
	z.position, err = io.CopyN(io.Discard, z.stream, z.raw.Bytes()+1)
	if z.position != z.raw.Bytes() || !errors.Is(err, io.EOF) {
		return input.ErrTruncated
	}
	return nil
}

func (z *zipped) ReadRows(file *io.SectionReader, dst []float32, page int, rows ct.Span) error {
	from := z.raw.Position(page, rows.Start)
	if from < z.position || z.stream == nil {
		if err := z.rewind(file); err != nil {
			z.stream = nil
			return err
		}
	}
	_, err := io.CopyN(io.Discard, z.stream, from-z.position)
	if err == nil {
		err = z.raw.Sample.Read(dst, z.stream)
	}
	z.position = z.raw.Position(page, rows.End)
	if err != nil {
		z.stream = nil
	}
	return err
}
