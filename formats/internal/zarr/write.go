package zarr

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"fewview/formats/atomicfile"
	"fewview/formats/internal/array"
	"fewview/formats/internal/volume"
)

type sink struct {
	*atomicfile.Folder
	path   string
	finest *levelWriter
}

func create(path string, spec volume.Spec) (volume.Sink, error) {
	folder, err := atomicfile.CreateFolder(path)
	if err != nil {
		return nil, err
	}
	s := sink{Folder: folder, path: path}
	group := struct {
		Format int `json:"zarr_format"`
	}{2}
	err = errors.Join(writeJSON(folder.Dir(), ".zgroup", group), writeJSON(folder.Dir(), ".zattrs", describe(spec)))
	for i, l := range slices.Backward(pyramid(spec.Grid)) {
		s.finest = &levelWriter{level: l, dir: filepath.Join(folder.Dir(), strconv.Itoa(i)), sample: spec.Sample(), coarser: s.finest}
		metadata := arrayMetadata{Format: 2, Shape: l.shape, Chunks: l.chunk, Type: typeNames[spec.Sample()], Order: "C", Separator: "/"}
		err = errors.Join(err, writeJSON(s.finest.dir, ".zarray", metadata))
	}
	if err != nil {
		folder.Discard()
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	return s, nil
}

func writeJSON[T any](dir, name string, value T) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, name), append(data, '\n'), 0o666)
}

func (s sink) WriteSlice(values []float32) error {
	if err := s.finest.write(values); err != nil {
		return fmt.Errorf("cannot write %s: %w", s.path, err)
	}
	return nil
}

func (s sink) Commit(_, _ float32) error { return s.Folder.Commit() }

// A levelWriter puts each slice straight into its chunks, which are not
// compressed. So it holds one slice, and not a whole layer of chunks.
type levelWriter struct {
	level
	dir     string
	sample  array.Sample
	written int // slices
	tile    []byte

	coarser *levelWriter // nil for the last
	mean    []float32    // its next slice, so far
}

func (w *levelWriter) write(values []float32) error {
	for j := range w.chunks(1) {
		for i := range w.chunks(2) {
			if err := w.writeTile(values, j, i); err != nil {
				return err
			}
		}
	}
	w.written++
	if w.coarser == nil {
		return nil
	}
	w.average(values)
	if w.written%2 == 1 && w.written < w.shape[0] {
		return nil
	}
	if w.sample.Kind != array.Float {
		for i, x := range w.mean {
			w.mean[i] = float32(math.Round(float64(x)))
		}
	}
	defer clear(w.mean)
	return w.coarser.write(w.mean)
}

// writeTile writes the part of a slice that is in one chunk. A chunk of zeros is never made.
func (w *levelWriter) writeTile(values []float32, j, i int) error {
	rowBytes := w.chunk[2] * w.sample.Size
	w.tile = w.tile[:0]
	for row := j * w.chunk[1]; row < min((j+1)*w.chunk[1], w.shape[1]); row++ {
		part := values[row*w.shape[2]:][i*w.chunk[2] : min((i+1)*w.chunk[2], w.shape[2])]
		w.tile = w.sample.Append(w.tile, part)
		w.tile = append(w.tile, make([]byte, rowBytes-len(part)*w.sample.Size)...)
	}
	if !slices.ContainsFunc(w.tile, func(b byte) bool { return b != 0 }) {
		return nil
	}
	file, err := w.openChunk(triple{w.written / w.chunk[0], j, i})
	if err != nil {
		return err
	}
	_, err = file.WriteAt(w.tile, int64(w.written%w.chunk[0]*w.chunk[1]*rowBytes))
	return errors.Join(err, file.Close())
}

// openChunk opens a chunk's file, which it first fills with zeros if it is new.
func (w *levelWriter) openChunk(index triple) (*os.File, error) {
	path := chunkPath(w.dir, index)
	if file, err := os.OpenFile(path, os.O_WRONLY, 0); !errors.Is(err, os.ErrNotExist) {
		return file, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	if err := file.Truncate(w.chunkLen() * int64(w.sample.Size)); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// average adds the slice just written to the coarser level's next. The last of
// an odd number of slices, rows or columns has no partner, and counts in full.
func (w *levelWriter) average(values []float32) {
	share := func(axis, index int) float32 {
		if index|1 < w.shape[axis] {
			return 0.5
		}
		return 1
	}
	width := w.coarser.shape[2]
	if w.mean == nil {
		w.mean = make([]float32, w.coarser.shape[1]*width)
	}
	for row := range w.shape[1] {
		weight := share(0, w.written-1) * share(1, row)
		mean := w.mean[row/2*width:]
		for column, x := range values[row*w.shape[2]:][:w.shape[2]] {
			mean[column/2] += weight * share(2, column) * x
		}
	}
}
