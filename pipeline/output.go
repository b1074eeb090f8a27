package pipeline

import (
	"context"
	"errors"
	"path/filepath"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline/internal/prepared"
)

// startVolume starts a job that makes a volume, and finds out early whether it can write it.
func (j Job) startVolume(ctx context.Context, command string) (*run, *prepared.Scan, *prepared.Reference, error) {
	r, err := j.start(command)
	if err != nil {
		return nil, nil, nil, err
	}
	r.keepWorkIn(filepath.Clean(r.Config.Output) + ".fewview-work")
	if r.Config.Output != "" {
		if err := errors.Join(r.volumeOptions().Check(r.Config.Output), r.protect()); err != nil {
			return nil, nil, nil, err
		}
	}
	s, err := r.prepare(ctx, 0)
	if err != nil {
		return nil, nil, nil, err
	}
	truth, err := r.truthOf(ctx, s, 0)
	if err != nil {
		return nil, nil, nil, err
	}
	if truth != nil && truth.Covers.Intersect(s.Wanted) != s.Wanted {
		return nil, nil, nil, ct.InputErrorf("the truth (%s) covers %d of the %d slices; keep only those with --slices",
			truth.Origin, truth.Covers.Intersect(s.Wanted).Len(), s.Wanted.Len())
	}
	if r.Config.Output != "" && !r.DryRun {
		trial, err := r.volumeOptions().Create(r.Config.Output, s.Grid())
		if err != nil {
			return nil, nil, nil, err
		}
		trial.Discard()
	}
	return r, s, truth, nil
}

func (r *run) volumeOptions() formats.VolumeOptions {
	return formats.VolumeOptions{Uint16: r.Config.OutputType == config.OutputUint16}
}

// A sink takes a volume a slab at a time, from the top.
type sink interface {
	Append(slab *ct.Volume) error
	Commit() error
	Discard()
}

// inMemory is the sink of a job with no output file.
type inMemory struct{ *ct.Volume }

func (m inMemory) Append(slab *ct.Volume) error {
	m.Data = append(m.Data, slab.Data...)
	return nil
}

func (inMemory) Commit() error { return nil }

func (inMemory) Discard() {}

// write sends the slices that produce gives to the output, which is whole or untouched afterwards.
func (r *run) write(grid ct.Grid, produce func(add func(*ct.Volume) error) error) error {
	var out sink
	if r.Config.Output == "" {
		r.result.Volume = &ct.Volume{Grid: grid, Data: make([]float32, 0, grid.Len())}
		out = inMemory{r.result.Volume}
	} else {
		file, err := r.volumeOptions().Create(r.Config.Output, grid)
		if err != nil {
			return err
		}
		out, r.result.Outputs = file, append(r.result.Outputs, r.Config.Output)
	}
	defer out.Discard()
	if err := produce(out.Append); err != nil {
		return err
	}
	if file, ok := out.(*formats.VolumeWriter); ok && r.volumeOptions().Uint16 {
		offset, slope := file.Scale()
		r.result.ValueOffset, r.result.ValueSlope = &offset, &slope
	}
	return out.Commit()
}
