package tiff

import (
	"bufio"
	"io"

	"github.com/klauspost/compress/zlib"
	"golang.org/x/image/tiff/lzw"
)

// A codec is a kind of compression.
type codec struct {
	// bestRatio bounds what a block can expand to, which exposes a false size
	// before any memory is taken for it.
	bestRatio int64
	// checksummed says that a stream must reach a proper end.
	checksummed bool
	// open starts a stream. It may reuse the previous one, which may be nil.
	open func(block *bufio.Reader, previous io.Reader) (io.Reader, error)
}

var (
	uncompressed = &codec{1, false, func(block *bufio.Reader, _ io.Reader) (io.Reader, error) { return block, nil }}
	deflate      = &codec{1032, true, openDeflate}

	codecs = map[int64]*codec{
		1: uncompressed,
		5: {2731, false, func(block *bufio.Reader, _ io.Reader) (io.Reader, error) {
			return lzw.NewReader(block, lzw.MSB, 8), nil
		}},
		8: deflate, 32946: deflate,
		32773: {64, false, func(block *bufio.Reader, _ io.Reader) (io.Reader, error) { return &packBits{source: block}, nil }},
	}
)

func openDeflate(block *bufio.Reader, previous io.Reader) (io.Reader, error) {
	if stream, ok := previous.(zlib.Resetter); ok {
		return previous, stream.Reset(block, nil)
	}
	return zlib.NewReader(block)
}

// packBits expands Apple's run-length code.
type packBits struct {
	source  *bufio.Reader
	run     [128]byte
	pending []byte
}

func (p *packBits) Read(dst []byte) (int, error) {
	for len(p.pending) == 0 {
		code, err := p.source.ReadByte()
		switch {
		case err != nil || code == 128:
		case code < 128:
			p.pending = p.run[:int(code)+1]
			_, err = io.ReadFull(p.source, p.pending)
		default:
			p.pending = p.run[:257-int(code)]
			code, err = p.source.ReadByte()
			for i := range p.pending {
				p.pending[i] = code
			}
		}
		if err != nil {
			p.pending = nil
			return 0, err
		}
	}
	n := copy(dst, p.pending)
	p.pending = p.pending[n:]
	return n, nil
}
