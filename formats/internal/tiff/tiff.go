// Package tiff reads greyscale TIFF and BigTIFF files a few rows at a time, and
// writes uncompressed ones.
package tiff

import (
	"errors"
	"fmt"
	"io"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

// Parse reads a file's directories. Its pages must be of one size and kind.
func Parse(file *io.SectionReader) (*array.Array, error) {
	d, offset, err := readHeader(file)
	if err != nil {
		return nil, err
	}
	var (
		all   pages
		notes metadata
	)
	// Pages and directories cannot take more room than the file has. That also stops a circular list of directories.
	for room := file.Size(); offset != 0; {
		dir, err := readDirectory(file, d, offset)
		if err != nil {
			return nil, err
		}
		offset = dir.next
		room -= dir.size
		const thumbnailOrMask = 0b101
		if kind := dir.number(tagSubfileType, 0); kind < 0 || kind&thumbnailOrMask == 0 {
			if len(all) == 0 {
				if notes, err = readMetadata(file, dir); err != nil {
					return nil, err
				}
			}
			if err := all.add(file, dir, notes.imageJ != nil); err != nil {
				return nil, err
			}
			room -= all[len(all)-1].leastBytes()
		}
		if room < 0 {
			return nil, input.ErrTruncated
		}
	}
	if len(all) == 0 {
		return nil, errors.New("it holds no full-size image; export it again")
	}
	a, err := all.array(file, notes)
	if err == nil {
		notes.place(a)
	}
	return a, err
}

type pages []*page

func (all *pages) add(file *io.SectionReader, dir *directory, imageJ bool) error {
	if err := dir.checkGrey(imageJ); err != nil {
		return err
	}
	p, err := dir.page(file)
	if err != nil {
		return err
	}
	*all = append(*all, p)
	if first := (*all)[0]; p.width != first.width || p.height != first.height || p.sample != first.sample {
		return fmt.Errorf("page %d has %d × %d pixels of %d bits, unlike page 1; save pages of one size and type", len(*all), p.width, p.height, 8*p.sample.Size)
	}
	return all.shape().Validate()
}

func (all pages) shape() array.Shape {
	return array.Shape{Pages: len(all), Rows: all[0].height, Columns: all[0].width}
}

func (all pages) array(file *io.SectionReader, notes metadata) (*array.Array, error) {
	first, shape := all[0], all.shape()
	switch {
	case notes.axes > 1:
		return nil, errors.New("it is a hyperstack, with pages along more than one axis; save one channel and one time")
	case notes.images <= len(all):
		return &array.Array{Shape: shape, Sample: first.sample, Reader: all}, nil
	case len(all) > 1 || first.codec != uncompressed || first.tiled:
		return nil, fmt.Errorf("it has %d of the %d pages that it describes: %w", len(all), notes.images, input.ErrTruncated)
	}
	// Above 4 GiB ImageJ writes one directory, and the other pages straight after the first.
	offsets, err := first.offsets.integers(file, first.dialect, 0, 1)
	if err != nil {
		return nil, err
	}
	shape.Pages = notes.images
	return array.Raw{Shape: shape, Sample: first.sample, Offset: offsets[0]}.Array(file)
}

// ReadRows implements [array.Reader].
func (all pages) ReadRows(file *io.SectionReader, dst []float32, page int, rows ct.Span) error {
	return all[page].readRows(file, dst, rows)
}
