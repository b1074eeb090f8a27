// Package saved keeps finished pieces of a job, so that an interrupted one can
// carry on. A piece is named by a hash of all that it was made from, data
// included, so work from other inputs or settings is never found.
package saved

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unsafe"

	"fewview/ct"
	"fewview/formats"
	"fewview/formats/atomicfile"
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
		hash.Write(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values)))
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
func (f Folder) Empty() bool {
	entries, _ := os.ReadDir(string(f))
	return !slices.ContainsFunc(entries, func(entry os.DirEntry) bool { return strings.HasPrefix(entry.Name(), prefix) })
}

// Put saves a value whole or not at all.
func Put[T any](f Folder, key Key, value T) error {
	if f == "" {
		return nil
	}
	return atomicfile.Write(f.path(key, ".json"), func(w io.Writer) error { return json.NewEncoder(w).Encode(value) })
}

// Volume returns a saved volume on the given grid, or nil.
func (f Folder) Volume(key Key, grid ct.Grid) *ct.Volume {
	if f == "" {
		return nil
	}
	v, err := formats.ReadVolume(f.path(key, ".npy"))
	if err != nil || len(v.Data) != grid.Len() {
		return nil
	}
	v.Grid = grid
	return v
}

// PutVolume saves a volume whole or not at all.
func (f Folder) PutVolume(key Key, v *ct.Volume) error {
	if f == "" {
		return nil
	}
	return formats.WriteVolume(f.path(key, ".npy"), v)
}

// Clear removes the pieces, and then the folder if nothing else is in it. What
// it cannot remove does no harm.
func (f Folder) Clear() {
	entries, _ := os.ReadDir(string(f))
	for _, entry := range entries {
		if strings.HasPrefix(strings.TrimPrefix(entry.Name(), "."), prefix) { // half-written ones have the dot
			_ = os.Remove(filepath.Join(string(f), entry.Name()))
		}
	}
	_ = os.Remove(string(f))
}
