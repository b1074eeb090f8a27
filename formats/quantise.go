package formats

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"

	"fewview/formats/internal/array"
	"fewview/formats/internal/volume"
)

// scaleFor spreads the values from least to most over all of 16 bits.
func scaleFor(least, most float32) array.Scale {
	if most <= least {
		return array.Scale{Offset: float64(least), Slope: 1}
	}
	return array.Scale{Offset: float64(least), Slope: (float64(most) - float64(least)) / math.MaxUint16}
}

// quantiser keeps a volume as float32 until its range is known, and then writes it as uint16.
type quantiser struct {
	path  string
	spec  volume.Spec
	spool *os.File
}

func quantised(path string, spec volume.Spec) (volume.Sink, error) {
	// A trial makes the folder, and finds out early whether the output can be written.
	trial, err := volume.Find(path).Create(path, spec)
	if err != nil {
		return nil, err
	}
	trial.Discard()
	spool, err := os.CreateTemp(filepath.Dir(filepath.Clean(path)), ".fewview")
	if err == nil {
		err = os.Remove(spool.Name()) // the space is then freed when the file is closed, even if the process is killed
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	return quantiser{path, spec, spool}, nil
}

func (q quantiser) WriteSlice(values []float32) error {
	return q.failed(array.Float32.Write(q.spool, values))
}

func (q quantiser) Commit(least, most float32) error {
	scale := scaleFor(least, most)
	quantise := func(x float32) float32 { return float32(math.Round((float64(x) - scale.Offset) / scale.Slope)) }
	g := q.spec.Grid
	sink, err := volume.Find(q.path).Create(q.path, volume.Spec{Grid: g, Scale: scale})
	if err != nil {
		return err
	}
	defer sink.Discard()
	spooled := io.NewSectionReader(q.spool, 0, math.MaxInt64)
	slice := make([]float32, g.NX*g.NY)
	for range g.NZ {
		if err := array.Float32.Read(slice, spooled); err != nil {
			return q.failed(err)
		}
		for i, x := range slice {
			slice[i] = quantise(x)
		}
		if err := sink.WriteSlice(slice); err != nil {
			return err
		}
	}
	return sink.Commit(0, quantise(most))
}

func (q quantiser) Discard() { q.spool.Close() }

// failed names the output in place of the temporary file.
func (q quantiser) failed(err error) error {
	if e, ok := errors.AsType[*os.PathError](err); ok {
		err = e.Err
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", q.path, err)
	}
	return nil
}
