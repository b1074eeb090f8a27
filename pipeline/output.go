package pipeline

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/formats/atomicfile"
	"fewview/pipeline/internal/prepared"
)

// workFolderName is the default work folder: inside an output folder, or as a suffix to an output file.
const workFolderName = ".fewview-work"

// startVolume starts a job that makes a volume, and finds out early whether it can write it.
func (j Job) startVolume(ctx context.Context, command command) (*run, *prepared.Scan, *prepared.Reference, error) {
	r, err := j.start(command)
	if err != nil {
		return nil, nil, nil, err
	}
	r.setWorkFolder(filepath.Clean(r.Config.Output) + workFolderName)
	if r.Config.Output != "" {
		if err := errors.Join(r.volumeOptions().Check(r.Config.Output), r.checkOverwrite()); err != nil {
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
		covered := truth.Covers.Intersect(s.Wanted)
		return nil, nil, nil, ct.InputErrorf("the truth (%s) covers %d of the %d slices to reconstruct; %s",
			truth.Origin, covered.Len(), s.Wanted.Len(), coverageAdvice(s, covered))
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

// startFolder starts a job whose output is a folder.
func (j Job) startFolder(command command) (*run, error) {
	r, err := j.start(command)
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(r.Config.Output); err == nil && !info.IsDir() {
		return nil, ct.InputErrorf("%s is a file; %s writes a folder, so give -o a folder's name", r.Config.Output, command)
	}
	r.setWorkFolder(filepath.Join(r.Config.Output, workFolderName))
	return r, nil
}

// writeInFolder writes a file in the output folder, if the job has one.
func (r *run) writeInFolder(name string, content []byte) error {
	if r.Config.Output == "" {
		return nil
	}
	path := filepath.Join(r.Config.Output, name)
	r.result.Outputs = append(r.result.Outputs, path)
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

func (r *run) volumeOptions() formats.VolumeOptions {
	return formats.VolumeOptions{Uint16: r.Config.OutputType == config.OutputUint16}
}

// A sink receives a volume one slab at a time, from the top.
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

// write sends the slabs that produce gives to the output. After an error the output is unchanged.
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
		out = file
		r.result.Outputs = append(r.result.Outputs, r.Config.Output)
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

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	if err != nil {
		return false
	}
	second, err := os.Stat(b)
	return err == nil && os.SameFile(first, second)
}

// checkOverwrite refuses an output that would overwrite one of the job's inputs, or one of the other files given.
func (r *run) checkOverwrite(more ...string) error {
	output, err := os.Stat(r.Config.Output)
	if err != nil || output.IsDir() && !formats.IsVolume(r.Config.Output) {
		return nil //nolint:nilerr // a file that does not exist cannot be an input
	}
	paths := slices.Concat(more, r.Config.Inputs())
	for _, scan := range r.scans {
		paths = append(paths, scan.Files...)
	}
	if slices.ContainsFunc(paths, func(path string) bool { return sameFile(path, r.Config.Output) }) {
		return ct.InputErrorf("%s is an input of this job, and would be overwritten; choose another output", r.Config.Output)
	}
	return nil
}
