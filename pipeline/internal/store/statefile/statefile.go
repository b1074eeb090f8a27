// Package statefile keeps a solver's state in a folder, so that a solve may be
// larger than memory and can carry on after an interruption.
//
// Each array has two files. A step reads one and writes the other, and then a
// small manifest is replaced to say which is current. So an interruption loses
// only the step in hand. Nothing waits for the disk: a checksum finds out if a
// power failure has lost some writes, and the solve then starts again.
package statefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"fewview/ct"
)

// version is that of the folder's format.
const version = 1

const manifestName = "state.json"

// An Array says how long one array of the state is.
type Array struct{ Values, BytesPerValue int }

func (a Array) bytes() int64 { return int64(a.Values) * int64(a.BytesPerValue) }

// Progress is what has been done.
type Progress struct {
	Steps   int       `json:"steps"`
	Misfits []float64 `json:"misfits"`
	Changes []float64 `json:"changes"`
	Course  Course    `json:"course,omitzero"`
}

// Course is what a solve has decided on its way.
type Course struct {
	// Norm is the one that the step size allows for, if the first proved too small.
	// The algorithm's steps then began again, after Restart of them.
	Norm    float64 `json:"norm"`
	Restart int     `json:"restart"`
	// Added counts the steps that were added since, for the volume to settle.
	Added int `json:"added"`
}

type manifest struct {
	Version int    `json:"version"`
	Label   string `json:"label"`
	Progress
	Checksums map[string]uint64 `json:"checksums"`
}

// State is the open files.
type State struct {
	Progress
	folder *os.Root
	label  string
	arrays map[string]Array
	files  map[string][2]*file
}

// Open carries on from the state in a folder if it has the same label and is
// whole. Otherwise every array starts as zeros, which take no room.
func Open(folder *os.Root, label string, arrays map[string]Array) (_ *State, err error) {
	s := &State{folder: folder, label: label, arrays: arrays, files: map[string][2]*file{}}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	for i, name := range slices.Sorted(maps.Keys(arrays)) {
		var pair [2]*file
		for parity := range pair {
			opened, err := folder.OpenFile(fmt.Sprintf("array-%d-%d", i, parity), os.O_RDWR|os.O_CREATE, 0o666)
			if err != nil {
				return nil, err
			}
			pair[parity] = &file{File: opened}
			s.files[name] = pair
		}
	}
	if s.resume() {
		return s, nil
	}
	if err := folder.Remove(manifestName); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for name, pair := range s.files {
		for _, f := range pair {
			if err := errors.Join(f.Truncate(0), f.Truncate(arrays[name].bytes())); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// Label is that of the state in a folder, or "" if there is none.
func Label(folder *os.Root) string { return readManifest(folder).Label }

// readManifest returns the zero manifest if there is no sound one.
func readManifest(folder *os.Root) (m manifest) {
	text, err := folder.ReadFile(manifestName)
	if err != nil || json.Unmarshal(text, &m) != nil {
		return manifest{}
	}
	return m
}

func (s *State) resume() bool {
	m := readManifest(s.folder)
	if m.Version != version || m.Label != s.label || m.Steps < 1 {
		return false
	}
	for name, pair := range s.files {
		sum, err := pair[m.Steps%2].readChecksum(s.arrays[name].bytes())
		if err != nil || sum != m.Checksums[name] || pair[(m.Steps+1)%2].Truncate(s.arrays[name].bytes()) != nil {
			return false
		}
	}
	s.Progress = m.Progress
	return true
}

// Source reads an array as the last committed step left it.
func (s *State) Source(name string) io.ReaderAt { return s.files[name][s.Steps%2] }

// Sink takes an array's next value. No byte may be written twice in a step, and
// every step must write all that is not zero.
func (s *State) Sink(name string) io.WriterAt { return s.files[name][(s.Steps+1)%2] }

// Expect has the system start reading some values, while the solver computes.
func (s *State) Expect(name string, values ct.Span) {
	size := int64(s.arrays[name].BytesPerValue)
	_ = unix.Fadvise(int(s.files[name][s.Steps%2].Fd()), int64(values.Start)*size, int64(values.Len())*size, unix.FADV_WILLNEED) // only advice
}

// Commit makes what the sinks took the current state.
func (s *State) Commit(misfits, changes []float64, course Course) error {
	m := manifest{version, s.label, Progress{s.Steps + 1, misfits, changes, course}, map[string]uint64{}}
	for name, pair := range s.files {
		m.Checksums[name] = pair[m.Steps%2].sum.Swap(0)
	}
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	const next = manifestName + ".next"
	if err := s.folder.WriteFile(next, text, 0o666); err != nil {
		return err
	}
	s.Progress = m.Progress
	return s.folder.Rename(next, manifestName)
}

// Close leaves the files where they are.
func (s *State) Close() {
	for _, pair := range s.files {
		for _, f := range pair {
			if f != nil {
				_ = f.Close() // the checksum covers a write that failed late
			}
		}
	}
}

// A file adds up a checksum of what is written to it.
type file struct {
	*os.File
	sum atomic.Uint64
}

func (f *file) WriteAt(p []byte, offset int64) (int, error) {
	f.sum.Add(checksum(p, offset))
	return f.File.WriteAt(p, offset)
}

func (f *file) readChecksum(size int64) (sum uint64, err error) {
	buffer := make([]byte, min(size, 1<<20))
	for offset := int64(0); offset < size; offset += int64(len(buffer)) {
		part := buffer[:min(int64(len(buffer)), size-offset)]
		if _, err := f.ReadAt(part, offset); err != nil {
			return 0, err
		}
		sum += checksum(part, offset)
	}
	return sum, nil
}

// checksum is the same however a file is cut into pieces, and zeros add nothing
// to it. Writes are lost in whole pages, so some bytes of each page are enough.
func checksum(p []byte, offset int64) (sum uint64) {
	const stride = 251
	for i := (stride - offset%stride) % stride; i < int64(len(p)); i += stride {
		sum += uint64(p[i]) * uint64(offset+i+1)
	}
	return sum
}
