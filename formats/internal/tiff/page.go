package tiff

import (
	"errors"
	"fmt"
	"io"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

// The predictors.
const (
	predictNothing = 1
	predictInteger = 2
	predictFloat   = 3
)

// page is one grey image, stored as a grid of blocks. A strip is a block as
// wide as the image.
type page struct {
	dialect
	width, height           int
	blockWidth, blockHeight int
	tiled                   bool
	sample                  array.Sample
	codec                   *codec
	predictor               int64
	offsets, sizes          field
}

func (p *page) blocksAcross() int { return (p.width + p.blockWidth - 1) / p.blockWidth }

func (p *page) blocks() int64 {
	return int64(p.blocksAcross()) * int64((p.height+p.blockHeight-1)/p.blockHeight)
}

// leastBytes is the smallest that the page's blocks could be in the file.
func (p *page) leastBytes() int64 {
	rows := int64(p.height)
	if p.tiled {
		rows = p.blocks() / int64(p.blocksAcross()) * int64(p.blockHeight)
	}
	return rows * int64(p.blocksAcross()*p.blockWidth*p.sample.Size) / p.codec.bestRatio
}

// checkGrey refuses pages whose numbers are not plainly one grey value a pixel.
func (d *directory) checkGrey(imageJ bool) error {
	const palette = 3 // ImageJ stores a display's colours so, and leaves the values alone
	switch photometric := d.number(tagPhotometric, 1); {
	case d.number(tagSamplesPerPixel, 1) != 1:
		return errors.New("it is a colour image; save it as greyscale (in tifffile, with photometric='minisblack')")
	case photometric != 0 && photometric != 1 && (photometric != palette || !imageJ):
		return errors.New("it has a palette or another colour model; save it as greyscale")
	case d.number(tagOrientation, 1) != 1 && d.number(tagOrientation, 1) != 0:
		return fmt.Errorf("its Orientation tag is %d, which some programs obey and others ignore; save it with the top left pixel first and no such tag", d.number(tagOrientation, 1))
	case d.number(tagFillOrder, 1) != 1 || d.number(tagImageDepth, 1) != 1:
		return errors.New("it has reversed bits or three-dimensional tiles; save it as plain pages")
	}
	return nil
}

func (d *directory) page(file *io.SectionReader) (*page, error) {
	p := &page{
		dialect: d.dialect, width: int(d.number(tagWidth, 0)), height: int(d.number(tagHeight, 0)),
		codec: codecs[d.number(tagCompression, 1)], predictor: d.number(tagPredictor, predictNothing),
		offsets: d.fields[tagStripOffsets], sizes: d.fields[tagStripBytes],
	}
	if err := (array.Shape{Pages: 1, Rows: p.height, Columns: p.width}).Validate(); err != nil {
		return nil, err
	}
	bits, format := d.number(tagBitsPerSample, 1), d.number(tagSampleFormat, 1)
	kinds := map[int64]array.Kind{1: array.Unsigned, 2: array.Signed, 3: array.Float}
	p.sample = array.Sample{Kind: kinds[format], Size: int(bits / 8), BigEndian: d.bigEndian}
	switch {
	case bits%8 != 0 || !p.sample.Valid():
		return nil, fmt.Errorf("it has %d-bit samples of format %d; save it as 8- or 16-bit integers or 32-bit floats", bits, format)
	case p.codec == nil:
		return nil, fmt.Errorf("it uses compression %d; save it uncompressed, or with LZW, Deflate or PackBits", d.number(tagCompression, 1))
	case p.predictor < predictNothing || p.predictor > predictFloat || p.predictor != predictNothing && p.codec == uncompressed:
		return nil, fmt.Errorf("it uses predictor %d with compression %d; save it with no predictor", p.predictor, d.number(tagCompression, 1))
	}
	p.blockWidth, p.blockHeight = p.width, int(min(d.number(tagRowsPerStrip, ct.MaxViews), int64(p.height)))
	_, p.tiled = d.fields[tagTileWidth]
	if p.tiled {
		p.blockWidth, p.blockHeight = int(d.number(tagTileWidth, 0)), int(d.number(tagTileHeight, 0))
		p.offsets, p.sizes = d.fields[tagTileOffsets], d.fields[tagTileBytes]
	}
	if (array.Shape{Pages: 1, Rows: p.blockHeight, Columns: p.blockWidth}).Validate() != nil || p.offsets.count != p.blocks() || p.sizes.count != p.blocks() {
		return nil, input.ErrTruncated
	}
	_, err := p.locate(file, p.blocks()-1, 1) // the likeliest to be lost from a cut file
	return p, err
}

// locate returns n blocks from the first given.
func (p *page) locate(file *io.SectionReader, first, n int64) ([]*io.SectionReader, error) {
	offsets, err := p.offsets.integers(file, p.dialect, first, n)
	if err != nil {
		return nil, err
	}
	sizes, err := p.sizes.integers(file, p.dialect, first, n)
	if err != nil {
		return nil, err
	}
	blocks := make([]*io.SectionReader, n)
	for i := range blocks {
		if offsets[i] == 0 || sizes[i] == 0 || !input.Holds(file, offsets[i], sizes[i]) {
			return nil, input.ErrTruncated
		}
		blocks[i] = io.NewSectionReader(file, offsets[i], sizes[i])
	}
	return blocks, nil
}
