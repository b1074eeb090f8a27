package zarr

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// A chunk is compressed as Blosc 1, which every reader of Zarr has. That format is a header,
// the place of each block, and the blocks in any order. Here a block is one slice of the chunk,
// so slices are added and read one at a time. Each is its length, and then its values' first
// bytes, second bytes and so on, in Zstandard. All the slices of zeros are one block.

const (
	bloscHeader = 16
	// The flags say: bytes shuffled, blocks not split, Zstandard.
	bloscVersion, bloscFlags = 2, 1 | 1<<4 | 4<<5
	// bloscTotal is the place in the header of the file's length.
	bloscTotal = 12
)

var (
	encoder = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<16), zstd.WithAllLitEntropyCompression(true)) // valid options
		return e
	})
	decoder = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true)) // a valid option
		return d
	})
	errDamaged = errors.New("the chunk is damaged, or another program has compressed it again; save the volume as .tif, .nrrd or .mha")
)

// blosc describes the chunks of one array.
type blosc struct{ sampleSize, blockSize, blocks int }

func (b blosc) header() []byte {
	header := []byte{bloscVersion, 1, bloscFlags, byte(b.sampleSize)}
	header = binary.LittleEndian.AppendUint32(header, uint32(b.blocks*b.blockSize))
	return binary.LittleEndian.AppendUint32(header, uint32(b.blockSize))
}

// appendBlock compresses a slice's samples. A block that would grow is stored as it is.
func (b blosc) appendBlock(data, samples []byte) []byte {
	shuffled := make([]byte, len(samples))
	for plane, n := 0, len(samples)/b.sampleSize; plane < b.sampleSize; plane++ {
		for i := range shuffled[plane*n:][:n] {
			shuffled[plane*n+i] = samples[i*b.sampleSize+plane]
		}
	}
	block := encoder().EncodeAll(shuffled, make([]byte, 0, len(samples)))
	if len(block) >= len(samples) {
		block = shuffled
	}
	return append(binary.LittleEndian.AppendUint32(data, uint32(len(block))), block...)
}

// zeros is a whole chunk of them.
func (b blosc) zeros() []byte {
	first := bloscHeader + 4*b.blocks
	block := b.appendBlock(nil, make([]byte, b.blockSize))
	data := binary.LittleEndian.AppendUint32(b.header(), uint32(first+len(block)))
	for range b.blocks {
		data = binary.LittleEndian.AppendUint32(data, uint32(first))
	}
	return append(data, block...)
}

// put gives one slice of a chunk's file other samples.
func (b blosc) put(file *os.File, slice int, samples []byte) error {
	end, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	block := b.appendBlock(nil, samples)
	_, err = file.Write(block)
	note := func(at int, place int64) error {
		_, err := file.WriteAt(binary.LittleEndian.AppendUint32(nil, uint32(place)), int64(at))
		return err
	}
	return errors.Join(err, note(bloscHeader+4*slice, end), note(bloscTotal, end+int64(len(block))))
}

// get returns the samples of one slice.
func (b blosc) get(file *io.SectionReader, slice int) ([]byte, error) {
	var err error
	read := func(at int64, n int) []byte {
		data := make([]byte, n)
		_, failed := file.ReadAt(data, at)
		err = errors.Join(err, failed)
		return data
	}
	number := func(at int64) int64 { return int64(binary.LittleEndian.Uint32(read(at, 4))) }
	start := number(bloscHeader + 4*int64(slice))
	length := number(start)
	if string(read(0, bloscTotal)) != string(b.header()) || number(bloscTotal) != file.Size() || length > int64(b.blockSize) || err != nil {
		return nil, errDamaged
	}
	shuffled := read(start+4, int(length))
	if err == nil && len(shuffled) < b.blockSize {
		shuffled, err = decoder().DecodeAll(shuffled, make([]byte, 0, b.blockSize))
	}
	if err != nil || len(shuffled) != b.blockSize {
		return nil, errDamaged
	}
	samples := make([]byte, b.blockSize)
	for plane, n := 0, b.blockSize/b.sampleSize; plane < b.sampleSize; plane++ {
		for i, value := range shuffled[plane*n:][:n] {
			samples[i*b.sampleSize+plane] = value
		}
	}
	return samples, nil
}
