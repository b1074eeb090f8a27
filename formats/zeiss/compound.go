package zeiss

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/richardlehane/mscfb"

	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
)

// compound is the directory of an OLE compound file. It keeps no file open, and
// is safe for concurrent use.
type compound struct {
	streams map[string]*mscfb.File // by lower-case path

	mutex sync.Mutex // mscfb keeps a position in each stream
	disk  *disk
}

// disk lets mscfb read from a file that is opened again for each read.
type disk struct {
	file *io.SectionReader
	// mscfb reads four bytes of a table for each sector of a stream, so that table's page is kept.
	page      []byte
	pageStart int64
}

func (d *disk) ReadAt(p []byte, offset int64) (int, error) {
	const pageSize = 512
	if len(p) != 4 || offset%4 != 0 || offset < 0 {
		return d.file.ReadAt(p, offset)
	}
	if start := offset - offset%pageSize; d.page == nil || start != d.pageStart {
		page, err := input.Bytes(d.file, start, pageSize)
		if err != nil { // the file's last page may be short
			return d.file.ReadAt(p, offset)
		}
		d.page, d.pageStart = page, start
	}
	return copy(p, d.page[offset-d.pageStart:]), nil
}

func parseCompound(file *io.SectionReader) (*compound, error) {
	c := &compound{streams: map[string]*mscfb.File{}, disk: &disk{file: file}}
	reader, err := mscfb.New(c.disk)
	if err != nil {
		return nil, fmt.Errorf("it is not a Zeiss file, or is cut short or damaged (%w); copy it again", err)
	}
	for _, stream := range reader.File {
		if stream.Size > file.Size() {
			return nil, input.ErrTruncated
		}
		if stream.Size > 0 {
			c.streams[strings.ToLower(strings.Join(append(slices.Clip(stream.Path), stream.Name), "/"))] = stream
		}
	}
	return c, nil
}

// size is a stream's bytes, or zero if it is absent.
func (c *compound) size(name string) int64 {
	if stream := c.streams[strings.ToLower(name)]; stream != nil {
		return stream.Size
	}
	return 0
}

// read fills dst with the samples of a stream from the given one on.
func (c *compound) read(file *io.SectionReader, name string, sample array.Sample, first int, dst []float32) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.disk.file = file
	stream := c.streams[strings.ToLower(name)]
	if stream == nil {
		return fmt.Errorf("it has no %s: %w", name, input.ErrTruncated)
	}
	// Each read starts from a copy at the stream's start, so that a failure leaves no trace.
	cursor := *stream
	_, err := cursor.Seek(int64(first*sample.Size), io.SeekStart)
	if err == nil {
		err = sample.Read(dst, &cursor)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, input.ErrTruncated)
	}
	return nil
}
