package pipeline

import (
	"context"
	"errors"
	"path/filepath"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline/internal/memory"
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

// write sends so many slabs to the output, which is whole or untouched afterwards.
func (r *run) write(grid ct.Grid, slabs int, next func(index int) (*ct.Volume, error)) (err error) {
	var out sink
	if r.Config.Output == "" {
		r.result.Volume = &ct.Volume{Grid: grid, Data: make([]float32, 0, grid.Len())}
		out = inMemory{r.result.Volume}
	}
	for index := range slabs {
		slab, err := next(index)
		if err != nil {
			return err
		}
		if out == nil {
			if out, err = r.volumeOptions().Create(r.Config.Output, grid); err != nil {
				return err
			}
			defer out.Discard()
			r.result.Outputs = append(r.result.Outputs, r.Config.Output)
		}
		if err := out.Append(slab); err != nil {
			return err
		}
	}
	if file, ok := out.(*formats.VolumeWriter); ok && r.volumeOptions().Uint16 {
		offset, slope := file.Scale()
		r.result.ValueOffset, r.result.ValueSlope = &offset, &slope
	}
	return out.Commit()
}

// previewVoxels limits each volume of a comparison, and scoringVoxels each
// piece of truth and FDK that is in memory at once.
const previewVoxels, scoringVoxels = 1 << 22, 1 << 23

func slicesIn(voxels int, grid ct.Grid) int { return min(max(voxels/(grid.NX*grid.NY), 1), grid.NZ) }

// heldBytes is what making a volume holds from start to end.
func (r *run) heldBytes(grid ct.Grid) int64 {
	voxels := 3 * slicesIn(previewVoxels, grid) * grid.NX * grid.NY
	if r.Config.Output == "" {
		voxels += grid.Len()
	}
	return 4 * int64(voxels)
}

func scoringBytes(grid ct.Grid) int64 {
	return fdkBytes(grid, slicesIn(scoringVoxels, grid)) + 2*4*int64(slicesIn(scoringVoxels, grid)*grid.NX*grid.NY)
}

// A scorer compares a volume with its truth and with few-view FDK as its slabs
// go by, and keeps some slices of each to show.
type scorer struct {
	*reconstruction
	solved, filtered errorSum
	preview          Comparison
	seen             int // slices
}

// assemble writes the slabs that next gives, and finishes the job.
func (c *reconstruction) assemble(ctx context.Context, next func(index int) (*ct.Volume, error)) (*Result, error) {
	grid, s := c.scan.Grid(), &scorer{reconstruction: c}
	count := slicesIn(previewVoxels, grid)
	for i := range count {
		s.preview.Slices = append(s.preview.Slices, (2*i+1)*grid.NZ/(2*count))
	}
	shown := grid
	shown.NZ = count
	s.preview.Name, s.preview.Result, s.preview.FDK = c.scan.Raw.Name, ct.NewVolume(shown), ct.NewVolume(shown)
	if c.truth != nil {
		s.preview.Truth, c.result.Truth = ct.NewVolume(shown), c.truth.Origin
	}
	err := c.write(grid, len(c.windows), func(index int) (*ct.Volume, error) {
		slab, err := next(index)
		for start := 0; err == nil && start < slab.Grid.NZ; start += slicesIn(scoringVoxels, grid) {
			err = s.add(ctx, slab.Slab(ct.Span{Start: start, End: min(start+slicesIn(scoringVoxels, grid), slab.Grid.NZ)}))
		}
		return slab, err
	})
	if err != nil {
		return nil, err
	}
	if count == grid.NZ {
		s.preview.Slices = nil
	}
	c.result.RelativeError, c.result.FDKRelativeError = s.solved.relative(), s.filtered.relative()
	c.result.Comparisons = []Comparison{s.preview}
	c.warnOf(c.scan)
	return c.finish(), nil
}

func (s *scorer) add(ctx context.Context, piece *ct.Volume) error {
	defer memory.Trim()
	few, err := s.scan.FDK(ctx, piece.Grid, nil)
	if err != nil {
		return err
	}
	s.show(s.preview.Result, piece)
	s.show(s.preview.FDK, few)
	if s.truth != nil {
		truth, err := s.truth.On(ctx, piece.Grid, s.task("truth"))
		if err != nil {
			return err
		}
		if middle := s.scan.Wanted.Len() / 2; s.truth.Separate && s.seen <= middle && middle < s.seen+piece.Grid.NZ {
			s.warn(prepared.OverlayWarning(s.truth.Origin, truth, few))
		}
		s.solved.add(piece, truth)
		s.filtered.add(few, truth)
		s.show(s.preview.Truth, truth)
	}
	s.seen += piece.Grid.NZ
	return nil
}

// show copies into a preview those of a piece's slices that it holds.
func (s *scorer) show(preview, piece *ct.Volume) {
	for slice := range piece.Grid.NZ {
		if i, shown := slices.BinarySearch(s.preview.Slices, s.seen+slice); shown {
			copy(preview.Slice(i), piece.Slice(slice))
		}
	}
}
