package zarr

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"

	"golang.org/x/sync/errgroup"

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
		metadata := arrayMetadata{Format: 2, Shape: l.shape, Chunks: l.chunk, Type: typeNames[spec.Sample()], Order: "C", Compressor: &bloscCodec, Separator: "/"}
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

// A levelWriter puts each slice straight into its chunks. So it holds
// one slice, and not a whole layer of chunks.
type levelWriter struct {
	level
	dir     string
	sample  array.Sample
	written int // slices

	coarser *levelWriter // nil for the last
	mean    []float32    // its next slice, so far
}

func (w *levelWriter) write(values []float32) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for j := range w.chunks(1) {
		group.Go(func() (err error) {
			for i := 0; i < w.chunks(2) && err == nil; i++ {
				err = w.writeTile(values, j, i)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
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
	codec := w.blosc(w.sample)
	var samples []byte
	for row := range min(w.chunk[1], w.shape[1]-j*w.chunk[1]) {
		part := values[(j*w.chunk[1]+row)*w.shape[2]:][i*w.chunk[2] : min((i+1)*w.chunk[2], w.shape[2])]
		if array.IsZero(part) {
			continue
		}
		if samples == nil {
			samples = make([]byte, codec.blockSize)
		}
		w.sample.Append(samples[row*w.chunk[2]*w.sample.Size:][:0], part)
	}
	if samples == nil {
		return nil
	}
	path := chunkPath(w.dir, triple{w.written / w.chunk[0], j, i})
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, codec.zeros(), 0o666)); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(codec.put(file, w.written%w.chunk[0], samples), file.Close())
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
		fine := values[row*w.shape[2]:][:w.shape[2]]
		if array.IsZero(fine) {
			continue
		}
		weight := share(0, w.written-1) * share(1, row)
		mean := w.mean[row/2*width:]
		for column := range mean[:width] {
			mean[column] += weight * 0.5 * (fine[2*column] + fine[min(2*column+1, len(fine)-1)])
		}
	}
}
