package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// Folder is a folder that takes its name only when it is committed.
type Folder struct {
	path, target string
	temporary    string // holds the lock, the new folder and, for a moment, the old one
	lock         *flock.Flock
}

// CreateFolder starts a folder that will replace the one at path, with all that is in it.
func CreateFolder(path string) (*Folder, error) {
	f := &Folder{path: path, target: resolve(filepath.Clean(path))}
	removeLeftovers(f.target)
	f.temporary = filepath.Join(filepath.Dir(f.target), fmt.Sprintf(".%s%019d", filepath.Base(f.target), rand.Int64()))
	err := os.MkdirAll(f.Dir(), 0o777)
	if err == nil {
		f.lock, err = lock(filepath.Join(f.temporary, lockName), os.O_CREATE)
	}
	if err != nil {
		return nil, outputError(path, err)
	}
	return f, nil
}

// Dir is where to write the folder's files until it is committed.
func (f *Folder) Dir() string { return filepath.Join(f.temporary, "new") }

// Commit puts the folder in place.
func (f *Folder) Commit() error {
	defer f.Discard()
	if err := filepath.WalkDir(f.Dir(), syncFile); err != nil {
		return outputError(f.path, err)
	}
	old := filepath.Join(f.temporary, "old")
	if err := os.Rename(f.target, old); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return outputError(f.path, err)
	}
	if err := os.Rename(f.Dir(), f.target); err != nil {
		_ = os.Rename(old, f.target) // there may have been none
		return outputError(f.path, err)
	}
	return nil
}

func syncFile(path string, entry fs.DirEntry, err error) error {
	if err != nil || entry.IsDir() {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// Discard removes the folder unless it was committed. It suits a defer.
func (f *Folder) Discard() {
	_ = f.lock.Close()
	_ = os.RemoveAll(f.temporary) // at worst the next run removes it
}
