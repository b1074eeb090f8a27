// Package saved keeps finished pieces of a job, so that an interrupted one can
// carry on. A piece is named by a hash of all that it was made from, data
// included, so work from other inputs or settings is never found.
package saved

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/atomicfile"
	"fewview/pipeline/internal/exec/device"
)

// Every file's name starts with the version of the folder's format.
const prefix = "fewview-v1-"

// A Key names a piece of work.
type Key string

// NewKey hashes settings, as their JSON, and data.
func NewKey[T any](settings T, data ...[]float32) (Key, error) {
	hash := sha256.New()
	if err := json.NewEncoder(hash).Encode(settings); err != nil {
		return "", err
	}
	for _, values := range data {
		hash.Write(device.Bytes(values))
	}
	return Key(hex.EncodeToString(hash.Sum(nil)[:16])), nil
}

// A Folder holds pieces. The empty one holds none, and forgets what it is given.
type Folder string

func (f Folder) path(key Key, extension string) string {
	return filepath.Join(string(f), prefix+string(key)+extension)
}

// Get returns a saved value. One that cannot be read counts as missing.
func Get[T any](f Folder, key Key) (value T, found bool) {
	if f == "" {
		return value, false
	}
	text, err := os.ReadFile(f.path(key, ".json"))
	found = err == nil && json.Unmarshal(text, &value) == nil
	return value, found
}

// All returns every saved value that can be read as a T.
func All[T any](f Folder) map[Key]T {
	values := map[Key]T{}
	entries, _ := os.ReadDir(string(f)) // a new folder has none
	for _, entry := range entries {
		key := Key(strings.TrimSuffix(strings.TrimPrefix(entry.Name(), prefix), ".json"))
		if value, found := Get[T](f, key); found {
			values[key] = value
		}
	}
	return values
}

// Empty reports whether the folder holds no piece.
func (f Folder) Empty() bool { return len(f.pieces()) == 0 }

// Put saves a value whole or not at all.
func Put[T any](f Folder, key Key, value T) error {
	if f == "" {
		return nil
	}
	return atomicfile.Write(f.path(key, ".json"), func(w io.Writer) error { return json.NewEncoder(w).Encode(value) })
}

// Volume returns a function that reads slices of a saved volume on the given grid, or nil if there is none.
func (f Folder) Volume(key Key, grid ct.Grid) func(ct.Span) (*ct.Volume, error) {
	if f == "" {
		return nil
	}
	read := func(slices ct.Span) (*ct.Volume, error) {
		file, err := formats.OpenVolume(f.path(key, ".npy"))
		if err != nil {
			return nil, err
		}
		defer file.Close()
		if held := file.Grid(); held.NX != grid.NX || held.NY != grid.NY || held.NZ != grid.NZ {
			return nil, fmt.Errorf("%s holds a volume of another size", f.path(key, ".npy"))
		}
		v, err := file.ReadSlices(slices)
		if err == nil {
			v.Grid = grid.Slab(slices)
		}
		return v, err
	}
	if _, err := read(ct.Span{Start: grid.NZ - 1, End: grid.NZ}); err != nil { // a file that was cut short has no last slice
		return nil
	}
	return read
}

// PutVolume saves the slices that each gives, whole or not at all.
func (f Folder) PutVolume(key Key, grid ct.Grid, each func(visit func(*ct.Volume) error) error) error {
	file, err := formats.CreateVolume(f.path(key, ".npy"), grid)
	if err != nil {
		return each(func(*ct.Volume) error { return err }) // each must run, since it closes its source
	}
	defer file.Discard()
	if err := each(file.Append); err != nil {
		return err
	}
	return file.Commit()
}

// Bytes is the room that the pieces take on disk.
func (f Folder) Bytes() (total int64) {
	const blockBytes = 512
	for _, path := range f.pieces() {
		_ = filepath.Walk(path, func(_ string, info fs.FileInfo, err error) error { // what cannot be seen counts as nothing
			if err == nil {
				total += info.Sys().(*syscall.Stat_t).Blocks * blockBytes
			}
			return nil
		})
	}
	return total
}

// pieces lists their paths. Those that were being written start with a dot.
func (f Folder) pieces() (paths []string) {
	entries, _ := os.ReadDir(string(f)) // a new folder has none
	for _, entry := range entries {
		if strings.HasPrefix(strings.TrimPrefix(entry.Name(), "."), prefix) {
			paths = append(paths, filepath.Join(string(f), entry.Name()))
		}
	}
	return paths
}

// Clear removes the pieces, and then the folder if nothing else is in it. What
// it cannot remove does no harm.
func (f Folder) Clear() {
	for _, path := range f.pieces() {
		_ = os.RemoveAll(path)
	}
	_ = os.Remove(string(f))
}
