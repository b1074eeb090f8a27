package pipeline

import (
	"context"
	"math"
	"path/filepath"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/budget"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/prepared"
)

// previewVoxels limits each volume of a comparison.
const previewVoxels = 1 << 22

// slicesIn is how many slices of a grid fit in a number of voxels, and at least one.
func slicesIn(voxels int, grid ct.Grid) int { return min(max(voxels/(grid.NX*grid.NY), 1), grid.NZ) }

// scoringVoxels is the most of the truth, and of the FDK, that is in memory at once. It is not
// rounded to slices, since a jump in it would stop a job from fitting in slightly more memory.
func (r *run) scoringVoxels(grid ct.Grid) int {
	const most, bytesPerVoxel = 1 << 25, 160
	slice := grid.NX * grid.NY
	return min(max(int(min(most, r.limit/bytesPerVoxel))-slice, slice), grid.Len())
}

func (r *run) scoringSlices(grid ct.Grid) int { return slicesIn(r.scoringVoxels(grid), grid) }

// heldBytes is the memory that stays in use for the whole job: the previews, and the output if that is in memory.
func (r *run) heldBytes(grid ct.Grid) int64 {
	bytes := 4 * 3 * int64(slicesIn(previewVoxels, grid)*grid.NX*grid.NY)
	if r.Config.Output == "" {
		return bytes + 4*int64(grid.Len())
	}
	if host.InMemory(filepath.Dir(r.Config.Output)) {
		bytes += r.outputBytes(grid)
	}
	return bytes
}

// scoringBytes is the memory for scoring and writing a slab, without the slab itself and heldBytes.
func (c *reconstruction) scoringBytes(grid ct.Grid) int64 {
	geometry := c.scan.Geometry
	if c.truth != nil && c.truth.FDK {
		geometry.Angles = c.scan.Raw.Geometry.Angles
	}
	voxels := c.scoringVoxels(grid)
	return budget.RuntimeBytes + fdkBytes(geometry, voxels) + 2*4*int64(voxels)
}

// A scorer compares a volume with its truth and with few-view FDK as its slices
// go by, and keeps some slices of each to show.
type scorer struct {
	*reconstruction
	resultError, fdkError errorSum
	preview               Comparison
	seen                  int // slices
}

func (c *reconstruction) newScorer() *scorer {
	grid := c.scan.Grid()
	s := &scorer{reconstruction: c}
	shown := grid
	shown.NZ = slicesIn(previewVoxels, grid)
	for i := range shown.NZ {
		s.preview.Slices = append(s.preview.Slices, (2*i+1)*grid.NZ/(2*shown.NZ))
	}
	s.preview.Name = c.scan.Raw.Name
	s.preview.Result = ct.NewVolume(shown)
	s.preview.FDK = ct.NewVolume(shown)
	if c.truth != nil {
		s.preview.Truth = ct.NewVolume(shown)
		c.result.Truth = c.truth.Origin
	}
	return s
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
		host.Trim()
	}
	return write(v)
}

func (s *scorer) score(ctx context.Context, piece *ct.Volume) error {
	s.show(s.preview.Result, piece, s.seen)
	wanted := ct.Span{End: piece.Grid.NZ}
	if s.truth == nil { // FDK is then needed only for the preview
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
	s.resultError.add(piece, truth)
	s.fdkError.add(few, truth)
	s.show(s.preview.Truth, truth, s.seen)
	return nil
}

// show copies a piece's slices into a preview, if that holds them. first is the
// index of the piece's first slice in the volume.
func (s *scorer) show(preview, piece *ct.Volume, first int) {
	for slice := range piece.Grid.NZ {
		if i, shown := slices.BinarySearch(s.preview.Slices, first+slice); shown {
			copy(preview.Slice(i), piece.Slice(slice))
		}
	}
}

// An errorSum gathers ‖u − truth‖ and ‖truth‖ over the support, a slab at a time.
type errorSum struct{ difference, truth float64 }

func (e *errorSum) add(u, truth *ct.Volume) {
	for slice := range u.Grid.NZ {
		for row := range u.Grid.NY {
			span := u.Grid.Supported(row)
			values := u.Row(slice, row)
			wanted := truth.Row(slice, row)
			for column := span.Start; column < span.End; column++ {
				difference, want := float64(values[column]-wanted[column]), float64(wanted[column])
				e.difference += difference * difference
				e.truth += want * want
			}
		}
	}
}

// relative is nil where the truth is zero or there was none.
func (e errorSum) relative() *float64 {
	if e.truth == 0 {
		return nil
	}
	return new(math.Sqrt(e.difference / e.truth))
}
