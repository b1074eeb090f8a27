// Package statefile keeps a solver's state in a folder, so that a solve may be
// larger than memory and can carry on after an interruption.
//
// A step passes once through the rows of the volumes, and each has one [ring] file.
// After each band of rows a small manifest is written, to say how far the step has come.
// So an interruption loses only the band in hand. Nothing waits for the disk: checksums
// find out if a power failure has lost some writes, and the solve then starts again.
package statefile

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"fewview/ct"
)

// Volumes describes the arrays that a step reads and writes a band at a time.
type Volumes struct {
	BytesPerValue map[string]int
	// Rows has the offset of each row, and then the number of values.
	Rows []int
	// Lag is the most values from the first that a band reads to the last that it writes.
	// It reads at most Halo rows before its own.
	Lag, Halo int
}

// State is the open files, or the memory that stands for them.
type State struct {
	manifest
	folder  *os.Root // nil in memory
	volumes Volumes
	rings   map[string]ring
	// written adds up the checksum of each row, as the step writes it.
	written    []atomic.Uint64
	savedBytes int // of the longest manifest
}

// InMemory returns a state that no interruption survives.
func InMemory(volumes Volumes) (*State, error) {
	s := newState(nil, "", volumes)
	for name, size := range volumes.BytesPerValue {
		m, err := newMemory(size * max(s.Values+s.Lag, 1))
		if err != nil {
			s.Close()
			return nil, fmt.Errorf("taking memory for the solver's state: %w; set a lower memory_limit", err)
		}
		s.rings[name] = s.newRing(m, size)
	}
	return s, nil
}

func newState(folder *os.Root, label string, volumes Volumes) *State {
	rows := len(volumes.Rows) - 1
	return &State{
		manifest: manifest{Version: version, Label: label, Values: volumes.Rows[rows], Lag: volumes.Lag},
		folder:   folder, volumes: volumes, rings: map[string]ring{}, written: make([]atomic.Uint64, rows),
	}
}

// Open carries on from the state in a folder if it has the same label and is
// whole. Otherwise every volume starts as zeros, which take no room.
func Open(folder *os.Root, label string, volumes Volumes) (_ *State, err error) {
	s := newState(folder, label, volumes)
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	for i, name := range slices.Sorted(maps.Keys(volumes.BytesPerValue)) {
		file, err := folder.OpenFile(fmt.Sprint("volume-", i), os.O_RDWR|os.O_CREATE, 0o666)
		if err != nil {
			return nil, err
		}
		s.rings[name] = s.newRing(file, volumes.BytesPerValue[name])
	}
	if s.resume(readManifest(folder, manifestName)) || s.resume(readManifest(folder, spareName)) {
		return s, nil
	}
	if err := removeManifests(folder); err != nil {
		return nil, err
	}
	for _, r := range s.rings {
		if err := errors.Join(r.file().Truncate(0), r.file().Truncate(r.size)); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Begun reports whether there is a step to carry on with. Until then, [State.Sink] may take a start.
func (s *State) Begun() bool { return s.Turn > 0 }

// Begin starts a step on what the sinks have taken. It keeps the progress before that step,
// the sums that the step has so far, and the arrays of views that the rest of it needs.
func (s *State) Begin(before Progress, sums map[string]float64, views map[string][]byte) error {
	s.Progress, s.InHand = before, InHand{Sums: sums}
	s.Turn++
	if s.folder == nil {
		return nil
	}
	s.Checksums, s.RowChecksums = map[string]uint64{}, [2][]uint64{}
	for row := range s.written {
		s.RowChecksums[0] = append(s.RowChecksums[0], s.written[row].Swap(0))
	}
	var group errgroup.Group
	for name, values := range views {
		s.Checksums[name] = checksum(values, 0)
		group.Go(func() error { return overwrite(s.folder, viewsName(name, s.Turn), values) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	if err := s.save(); err != nil || s.Turn > 1 {
		return err
	}
	return removeFirst(s.folder)
}

// viewsName gives each array two files, which the steps take in turn.
func viewsName(array string, turn int) string { return fmt.Sprintf("views-%x-%d", array, turn%2) }

// ReadViews reads an array that [State.Begin] has kept.
func (s *State) ReadViews(name string, values []byte) error {
	file, err := s.folder.Open(viewsName(name, s.Turn))
	if err != nil {
		return err
	}
	_, err = io.ReadFull(file, values)
	return errors.Join(err, file.Close())
}

// Source reads a volume as it was before the step in hand, from the rows that the next band needs.
func (s *State) Source(name string) io.ReaderAt { return s.rings[name].at(s.Turn) }

// Result reads the rows of a volume that its sink has taken.
func (s *State) Result(name string) io.ReaderAt { return s.rings[name].at(s.Turn + 1) }

// Sink takes a volume's next value. A step must write each byte once, and no write may pass the end of a row.
func (s *State) Sink(name string) io.WriterAt {
	if s.folder == nil {
		return s.rings[name].at(s.Turn + 1)
	}
	return summingWriter{s, s.rings[name].at(s.Turn + 1)}
}

type summingWriter struct {
	state *State
	to    turnedRing
}

func (w summingWriter) WriteAt(p []byte, offset int64) (int, error) {
	next, _ := slices.BinarySearch(w.state.volumes.Rows, int(offset/w.to.width)+1)
	w.state.written[next-1].Add(checksum(p, offset))
	return w.to.WriteAt(p, offset)
}

// Expect has the system start reading some values of the sources, while the solver computes.
func (s *State) Expect(values ct.Span) {
	for _, r := range s.rings {
		r.at(s.Turn).expect(values)
	}
}

// Done is how far the step in hand has come.
func (s *State) Done() (rows int, sums map[string]float64) { return s.Rows, maps.Clone(s.Sums) }

// Commit records that the sinks have taken so many rows.
func (s *State) Commit(rows int, sums map[string]float64) error {
	s.InHand = InHand{rows, maps.Clone(sums)}
	if s.folder == nil {
		return nil
	}
	for row := len(s.RowChecksums[1]); row < rows; row++ {
		s.RowChecksums[1] = append(s.RowChecksums[1], s.written[row].Load())
	}
	return s.save()
}

// Close leaves any files where they are. No reader of the state may be used after it.
func (s *State) Close() {
	for _, r := range s.rings {
		_ = r.Close() // the checksums cover a write that failed late
	}
	clear(s.rings)
}
