package statefile

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
)

// The first version of the format had two files for each array, which held every value. A step read one and wrote the other.
const firstVersion, firstPrefix = 1, "array-"

// First is the state that the first version left after a step. [State.Begin] removes its files.
type First struct {
	Progress
	Arrays map[string]*os.File
}

// OpenFirst returns nil unless the folder has a whole state of that version, with this label and these sizes in bytes.
func OpenFirst(folder *os.Root, label string, sizes map[string]int64) *First {
	m := readManifest(folder, manifestName)
	if m.Version != firstVersion || m.Label != label || m.Steps < 1 {
		return nil
	}
	f := &First{m.Progress, map[string]*os.File{}}
	for i, name := range slices.Sorted(maps.Keys(sizes)) {
		_ = folder.Remove(fmt.Sprintf("%s%d-%d", firstPrefix, i, (m.Steps+1)%2)) // only to make room
		file, err := folder.Open(fmt.Sprintf("%s%d-%d", firstPrefix, i, m.Steps%2))
		sum := uint64(0)
		if err == nil {
			f.Arrays[name] = file
			sum, err = readChecksum(file, 0, sizes[name])
		}
		if err != nil || sum != m.Checksums[name] {
			f.Close()
			return nil
		}
	}
	return f
}

// Close leaves the files where they are.
func (f *First) Close() {
	for _, file := range f.Arrays {
		_ = file.Close() // it was only read
	}
}

func removeFirst(folder *os.Root) error {
	names, err := fs.Glob(folder.FS(), firstPrefix+"*")
	for _, name := range names {
		err = errors.Join(err, folder.Remove(name))
	}
	return err
}
