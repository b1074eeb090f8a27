package tiff

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

// decoder streams a page's blocks through the memory of a row or two.
type decoder struct {
	*page
	source       *bufio.Reader
	stream       io.Reader
	line, planes []byte
}

// readRows decodes the blocks that hold the given rows, and no others.
func (p *page) readRows(file *io.SectionReader, dst []float32, rows ct.Span) error {
	if rows.Len() == 0 {
		return nil
	}
	across := p.blocksAcross()
	first := rows.Start / p.blockHeight * across
	end := ((rows.End-1)/p.blockHeight + 1) * across
	blocks, err := p.locate(file, int64(first), int64(end-first))
	if err != nil {
		return err
	}
	d := decoder{page: p, source: bufio.NewReaderSize(nil, 1<<16), line: make([]byte, p.blockWidth*p.sample.Size)}
	for i, block := range blocks {
		top, left := (first+i)/across*p.blockHeight, (first+i)%across*p.blockWidth
		wanted := rows.Intersect(ct.Span{Start: top, End: top + p.blockHeight})
		if err := d.decode(block, dst[(wanted.Start-rows.Start)*p.width+left:], top, left, wanted); err != nil {
			return fmt.Errorf("rows %d to %d cannot be decoded: %w", wanted.Start, wanted.End-1, input.ErrTruncated)
		}
	}
	return nil
}

// decode puts the wanted rows of the block at (top, left) in dst, a page's width apart.
func (d *decoder) decode(block *io.SectionReader, dst []float32, top, left int, wanted ct.Span) (err error) {
	bytesIn := func(rows int) int64 { return int64(rows) * int64(len(d.line)) }
	skip := bytesIn(wanted.Start - top)
	if d.codec == uncompressed {
		block = io.NewSectionReader(block, skip, bytesIn(wanted.Len()))
		skip = 0
	}
	d.source.Reset(block)
	if d.stream, err = d.codec.open(d.source, d.stream); err != nil {
		return err
	}
	if _, err := io.CopyN(io.Discard, d.stream, skip); err != nil {
		return err
	}
	for row := range wanted.Len() {
		if _, err := io.ReadFull(d.stream, d.line); err != nil {
			return err
		}
		d.decodeLine(dst[row*d.width:][:min(d.blockWidth, d.width-left)])
	}
	if d.codec == uncompressed {
		return nil
	}
	// Damage shows only at the end of a stream: in its checksum, or in its length.
	least, most := bytesIn(min(top+d.blockHeight, d.height)-wanted.End), bytesIn(top+d.blockHeight-wanted.End)
	n, err := io.CopyN(io.Discard, d.stream, most+1)
	if n < least || n > most || d.codec.checksummed && !errors.Is(err, io.EOF) {
		return input.ErrTruncated
	}
	return nil
}

// decodeLine undoes the predictor and converts the samples.
func (d *decoder) decodeLine(dst []float32) {
	line, sample := d.line, d.sample
	switch d.predictor {
	case predictInteger:
		accumulate(line, sample)
	case predictFloat: // differences of bytes, sorted into planes with the most significant first
		accumulate(line, array.Sample{Size: 1})
		d.planes = append(d.planes[:0], line...)
		for plane := range sample.Size {
			for i, b := range d.planes[plane*d.blockWidth:][:d.blockWidth] {
				line[(i+1)*sample.Size-1-plane] = b
			}
		}
		sample.BigEndian = false
	}
	sample.Decode(dst, line)
}

// accumulate replaces each sample with the sum of those up to it, wrapping round.
func accumulate(line []byte, sample array.Sample) {
	switch {
	case sample.Size == 1:
		for i := 1; i < len(line); i++ {
			line[i] += line[i-1]
		}
	case sample.Size == 2 && !sample.BigEndian:
		var sum uint16
		for i := 0; i < len(line); i += 2 {
			sum += binary.LittleEndian.Uint16(line[i:])
			binary.LittleEndian.PutUint16(line[i:], sum)
		}
	default:
		var sum uint64
		for i := 0; i < len(line); i += sample.Size {
			sum += sample.Bits(line[i:])
			sample.PutBits(line[i:], sum)
		}
	}
}
