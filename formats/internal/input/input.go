// Package input opens the user's files, and names them in errors.
package input

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"fewview/ct"
)

// ErrTruncated says that a file ends before its own header says it does.
var ErrTruncated = errors.New("the file is cut short or damaged; copy it again")

// Fault turns err into a [ct.InputError] that names path. It passes nil through.
func Fault(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok && e.Path == path {
		err = fmt.Errorf("%w; check the path and its permissions", e.Err)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		err = ErrTruncated
	}
	return ct.InputErrorf("%s: %w", path, err)
}

// File is an open file of known size.
type File struct {
	*io.SectionReader
	io.Closer
}

// Open opens a regular file that is not empty.
func Open(path string) (File, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return File{}, Fault(path, err)
	case !info.Mode().IsRegular(): // opening a pipe would wait for ever
		return File{}, Fault(path, errors.New("it is a folder, a pipe or a device; name a file"))
	case info.Size() == 0:
		return File{}, Fault(path, errors.New("the file is empty; copy it again"))
	}
	f, err := os.Open(path)
	return File{io.NewSectionReader(f, 0, info.Size()), f}, Fault(path, err)
}

// Use gives a file to use, closes it, and names it in any error.
func Use(path string, use func(*io.SectionReader) error) error {
	f, err := Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return Fault(path, use(f.SectionReader))
}

// Parse is [Use] for a function that gives a value.
func Parse[T any](path string, parse func(*io.SectionReader) (T, error)) (value T, err error) {
	err = Use(path, func(file *io.SectionReader) error {
		value, err = parse(file)
		return err
	})
	return value, err
}

// ReadAll returns the whole of a file of at most limit bytes.
func ReadAll(r *io.SectionReader, limit int64) ([]byte, error) {
	if r.Size() > limit {
		return nil, fmt.Errorf("it is over %d MiB, the limit for its kind; check that it is the right file", limit>>20)
	}
	return Bytes(r, 0, r.Size())
}

// Bytes returns n bytes from offset on, checking that they exist before allocating.
func Bytes(r *io.SectionReader, offset, n int64) ([]byte, error) {
	if !Holds(r, offset, n) {
		return nil, ErrTruncated
	}
	data := make([]byte, n)
	_, err := io.ReadFull(io.NewSectionReader(r, offset, n), data)
	return data, err
}

// Holds reports whether a file has n bytes from offset on.
func Holds(r *io.SectionReader, offset, n int64) bool {
	return offset >= 0 && n >= 0 && offset <= r.Size() && n <= r.Size()-offset
}
