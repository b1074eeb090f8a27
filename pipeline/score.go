package pipeline

import (
	"context"
	"path/filepath"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/budget"
	"fewview/pipeline/internal/memory"
	"fewview/pipeline/internal/prepared"
)

// previewVoxels limits each volume of a comparison.
const previewVoxels = 1 << 22

func slicesIn(voxels int, grid ct.Grid) int { return min(max(voxels/(grid.NX*grid.NY), 1), grid.NZ) }

// scoringSlices is how many slices of truth and of FDK are in memory at once.
func (r *run) scoringSlices(grid ct.Grid) int {
	const most, bytesPerVoxel = 1 << 25, 160
	return slicesIn(int(min(most, r.limit/bytesPerVoxel)), grid)
}

// heldBytes is what making a volume holds from start to end.
func (r *run) heldBytes(grid ct.Grid) int64 {
	bytes := 4 * 3 * int64(slicesIn(previewVoxels, grid)*grid.NX*grid.NY)
	if r.Config.Output == "" {
		return bytes + 4*int64(grid.Len())
	}
	if memory.InMemory(filepath.Dir(r.Config.Output)) {
		bytes += r.outputBytes(grid)
	}
	return bytes
}

// scoringBytes is the memory of scoring and writing a slab, but for the slab itself and what is held.
func (c *reconstruction) scoringBytes(grid ct.Grid) int64 {
	geometry := c.scan.Geometry
	if c.truth != nil && c.truth.FDK {
		geometry.Angles = c.scan.Raw.Geometry.Angles
	}
	slices := c.scoringSlices(grid)
	return budget.RuntimeBytes + fdkBytes(geometry, grid, slices) + 2*4*int64(slices*grid.NX*grid.NY)
}

// A scorer compares a volume with its truth and with few-view FDK as its slices
// go by, and keeps some slices of each to show.
type scorer struct {
	*reconstruction
	solved, filtered errorSum
	preview          Comparison
	seen             int // slices
}

func (c *reconstruction) newScorer() *scorer {
	grid, s := c.scan.Grid(), &scorer{reconstruction: c}
	shown := grid
	shown.NZ = slicesIn(previewVoxels, grid)
	for i := range shown.NZ {
		s.preview.Slices = append(s.preview.Slices, (2*i+1)*grid.NZ/(2*shown.NZ))
	}
	s.preview.Name, s.preview.Result, s.preview.FDK = c.scan.Raw.Name, ct.NewVolume(shown), ct.NewVolume(shown)
	if c.truth != nil {
		s.preview.Truth, c.result.Truth = ct.NewVolume(shown), c.truth.Origin
	}
	return s
}

// assemble writes the slabs that next gives, and finishes the job.
func (c *reconstruction) assemble(ctx context.Context, next func(index int) (*solvedSlab, error)) (*Result, error) {
	grid, s := c.scan.Grid(), c.newScorer()
	err := c.write(grid, func(write func(*ct.Volume) error) error {
		for index := range c.slabs {
			solved, err := next(index)
			if err != nil {
				return err
			}
			if err := solved.each(func(v *ct.Volume) error { return s.add(ctx, v, write) }); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, explainFullDisk(err)
	}
	if len(s.preview.Slices) == grid.NZ {
		s.preview.Slices = nil
	}
	c.result.RelativeError, c.result.FDKRelativeError = s.solved.relative(), s.filtered.relative()
	c.result.Comparisons = []Comparison{s.preview}
	c.warnOf(c.scan)
	return c.finish(), nil
}

// add scores the next slices, and writes them.
func (s *scorer) add(ctx context.Context, v *ct.Volume, write func(*ct.Volume) error) error {
	step := s.scoringSlices(v.Grid)
	for start := 0; start < v.Grid.NZ; start += step {
		piece := v.Slab(ct.Span{Start: start, End: min(start+step, v.Grid.NZ)})
		if err := s.score(ctx, piece); err != nil {
			return err
		}
		s.seen += piece.Grid.NZ
		memory.Trim()
	}
	return write(v)
}

func (s *scorer) score(ctx context.Context, piece *ct.Volume) error {
	s.show(s.preview.Result, piece, s.seen)
	wanted := ct.Span{End: piece.Grid.NZ}
	if s.truth == nil { // FDK is then only there to be shown
		wanted = wanted.TrimFunc(func(slice int) bool { return !slices.Contains(s.preview.Slices, s.seen+slice) })
	}
	if wanted.Len() == 0 {
		return ctx.Err()
	}
	few, err := s.scan.FDK(ctx, piece.Grid.Slab(wanted), nil)
	if err != nil {
		return err
	}
	s.show(s.preview.FDK, few, s.seen+wanted.Start)
	if s.truth == nil {
		return nil
	}
	truth, err := s.truth.On(ctx, piece.Grid, s.task("truth"))
	if err != nil {
		return err
	}
	if middle := s.scan.Wanted.Len() / 2; s.truth.Separate && s.seen <= middle && middle < s.seen+piece.Grid.NZ {
		s.warn(prepared.OverlayWarning(s.truth.Origin, truth, few))
	}
	s.solved.add(piece, truth)
	s.filtered.add(few, truth)
	s.show(s.preview.Truth, truth, s.seen)
	return nil
}

// show copies into a preview those slices of a piece that it holds. first is the piece's place in the volume.
func (s *scorer) show(preview, piece *ct.Volume, first int) {
	for slice := range piece.Grid.NZ {
		if i, shown := slices.BinarySearch(s.preview.Slices, first+slice); shown {
			copy(preview.Slice(i), piece.Slice(slice))
		}
	}
}
