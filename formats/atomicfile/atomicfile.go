// Package atomicfile writes files that appear whole or not at all, so that a
// failed run leaves an earlier output as it was. What a killed process leaves
// behind is removed by the next one that writes the same path.
package atomicfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gofrs/flock"
	"github.com/google/renameio/v2"

	"fewview/ct"
)

// Write replaces the file at path with what write writes, making its folder if
// need be. If write fails, the path is left as it was.
func Write(path string, write func(io.Writer) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Discard()
	if err := write(f); err != nil {
		return f.failed(err)
	}
	return f.Commit()
}

// File is a buffered file that takes its name only when it is committed.
type File struct {
	path    string
	pending *renameio.PendingFile
	lock    *flock.Flock
	buffer  *bufio.Writer
}

// Create starts a file that will replace the one at path, making its folder if
// need be. A replaced file keeps its permissions, and a link keeps pointing at it.
func Create(path string) (*File, error) {
	f := &File{path: path}
	path = resolve(path)
	if !canNameFile(path) {
		return nil, ct.InputErrorf("cannot write %s: it names a folder or a device; name a file", f.path)
	}
	removeLeftovers(path)
	dir := filepath.Dir(path)
	err := os.MkdirAll(dir, 0o777)
	if err == nil {
		err = f.open(path)
	}
	if err != nil {
		return nil, f.failed(err)
	}
	f.buffer = bufio.NewWriterSize(f.pending, 1<<16)
	return f, nil
}

func canNameFile(path string) bool {
	if path == "" || os.IsPathSeparator(path[len(path)-1]) {
		return false
	}
	info, err := os.Stat(path)
	return err != nil || info.Mode().IsRegular()
}

// open makes the temporary file and locks it. Until it is locked, another writer
// of the same path may take it for a leftover, and then it is made again.
func (f *File) open(path string) (err error) {
	for range 5 {
		f.pending, err = renameio.NewPendingFile(path, renameio.WithTempDir(filepath.Dir(path)), renameio.WithPermissions(0o666), renameio.WithExistingPermissions())
		if err != nil {
			return err
		}
		if f.lock, err = lock(f.pending.Name(), 0); err == nil {
			if _, err = os.Stat(f.pending.Name()); err == nil {
				return nil
			}
			_ = f.lock.Close()
		}
		_ = f.pending.Cleanup()
	}
	return err
}

// WriteAt implements [io.WriterAt]. It is not buffered.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	if err := f.buffer.Flush(); err != nil {
		return 0, f.failed(err)
	}
	n, err := f.pending.WriteAt(p, offset)
	return n, f.failed(err)
}

// Write implements [io.Writer].
func (f *File) Write(p []byte) (int, error) {
	n, err := f.buffer.Write(p)
	return n, f.failed(err)
}

// Commit puts the file in place.
func (f *File) Commit() error {
	defer f.Discard()
	if err := f.buffer.Flush(); err != nil {
		return f.failed(err)
	}
	return f.failed(f.pending.CloseAtomicallyReplace())
}

// Discard removes the file unless it was committed. It suits a defer.
func (f *File) Discard() {
	_ = f.pending.Cleanup() // at worst the next run removes it
	_ = f.lock.Close()
}

// writeError names the output, where the system's error would name the temporary file.
type writeError struct {
	path string
	err  error
}

func (e *writeError) Error() string { return fmt.Sprintf("cannot write %s: %v", e.path, e.err) }

func (e *writeError) Unwrap() error { return e.err }

// failed names the file in err, unless that is about another file, such as one being read.
func (f *File) failed(err error) error {
	if _, named := errors.AsType[*writeError](err); named || err == nil {
		return err
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok && f.pending != nil && e.Path != f.pending.Name() {
		return &writeError{f.path, err}
	}
	return outputError(f.path, err)
}

// outputError names the output in err. It is a [ct.InputError] if choosing another path would help.
func outputError(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
		for _, fault := range []error{fs.ErrPermission, fs.ErrNotExist, fs.ErrExist, syscall.ENOTDIR, syscall.EROFS, syscall.ENAMETOOLONG} {
			if errors.Is(err, fault) {
				return ct.InputErrorf("%w; choose another path", &writeError{path, err})
			}
		}
	}
	return &writeError{path, err}
}

// resolve follows the links in a path that exists.
func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
