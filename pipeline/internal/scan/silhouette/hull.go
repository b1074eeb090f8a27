package silhouette

import (
	"context"
	"errors"
	"math"
	"sync"

	"golang.org/x/sync/errgroup"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A Hull is the part of a grid that may hold material: a span of slices for each block of voxel columns.
type Hull struct {
	grid   ct.Grid
	across int // blocks in a row
	blocks []ct.Span
	// above counts the voxels above each slice.
	above []int
}

// block is the side of a block, in voxels.
const block = 8

// Margin is the voxels of air that are kept round the part.
const Margin = 6

// Carve finds the hull. A voxel is air if a fifth of the views that see it show air there, and those
// views show nothing together either, at any scale. So a wire or a foam that is too faint for one view stays.
//
// It returns nil if the hull would save little, or would take more than so many bytes to find.
func Carve(ctx context.Context, src ct.Source, grid ct.Grid, threads int, bytes int64) (*Hull, error) {
	const finest, coarser, leastSaving = 2, 4, 0.2
	g := src.Describe()
	bin := max(int(math.Round(finest*grid.Voxel*g.Magnification()/g.Detector.ColumnPitch)), 1)
	if min(g.Detector.Rows, g.Detector.Columns) < 16*bin || evidenceBytes(g, bin) > bytes {
		return nil, nil
	}
	fine, err := gather(ctx, src, bin)
	if err != nil {
		return nil, err
	}
	middle := fine.binned(coarser)
	// Most parts fill their box, which a rough look shows at a small part of the cost.
	rough, h := newHull(grid), newHull(grid)
	if err := rough.add(ctx, middle, finest*coarser, true, threads); err != nil || rough.share() > 1-leastSaving/2 {
		return nil, err
	}
	err = errors.Join(
		h.add(ctx, fine, finest, true, threads),
		h.add(ctx, middle, finest*coarser, false, threads),
		h.add(ctx, middle.binned(coarser), finest*coarser*coarser, false, threads),
	)
	// With no voxel left, the part may be too faint to show.
	if err != nil || h.Len() == 0 || h.share() > 1-leastSaving {
		return nil, err
	}
	return h, nil
}

func newHull(grid ct.Grid) *Hull {
	across := ceilDiv(grid.NX, block)
	return &Hull{grid: grid, across: across, blocks: make([]ct.Span, across*ceilDiv(grid.NY, block))}
}

// share is the part of the grid's support that the hull keeps.
func (h *Hull) share() float64 {
	columns := 0
	for row := range h.grid.NY {
		columns += h.grid.Supported(row).Len()
	}
	return float64(h.Len()) / float64(columns*h.grid.NZ)
}

// add takes in the cells, of so many voxels a side, that are not air.
func (h *Hull) add(ctx context.Context, e evidence, cell int, finest bool, threads int) error {
	defer h.count()
	cells, margin := load.BinGrid(h.grid, cell), max(Margin, cell)
	cells.Support += cells.Voxel
	var mutex sync.Mutex
	var group errgroup.Group
	group.SetLimit(threads)
	for row := range cells.NY {
		group.Go(func() error {
			j, supported := newJudge(e, cells, finest), cells.Supported(row)
			found := make([]ct.Span, cells.NX)
			for column := supported.Start; column < supported.End && ctx.Err() == nil; column++ {
				found[column] = j.material(row, column)
			}
			mutex.Lock()
			defer mutex.Unlock()
			voxels := func(cells ct.Span) ct.Span {
				return ct.Span{Start: cells.Start * cell, End: cells.End * cell}.Grow(margin)
			}
			for column, slices := range found {
				if slices.Len() > 0 {
					h.include(voxels(slices), voxels(ct.Span{Start: row, End: row + 1}), voxels(ct.Span{Start: column, End: column + 1}))
				}
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}

func (h *Hull) include(slices, rows, columns ct.Span) {
	slices = slices.Intersect(ct.Span{End: h.grid.NZ})
	for y := max(rows.Start, 0) / block; y*block < min(rows.End, h.grid.NY); y++ {
		for x := max(columns.Start, 0) / block; x*block < min(columns.End, h.grid.NX); x++ {
			h.blocks[y*h.across+x] = h.blocks[y*h.across+x].Cover(slices)
		}
	}
}

func (h *Hull) count() {
	changes := make([]int, h.grid.NZ+1)
	for row := range h.grid.NY {
		supported := h.grid.Supported(row)
		for x, slices := range h.blocks[row/block*h.across:][:h.across] {
			columns := supported.Intersect(ct.Span{Start: x * block, End: (x + 1) * block}).Len()
			changes[slices.Start] += columns
			changes[slices.End] -= columns
		}
	}
	h.above = []int{0}
	area := 0
	for slice, change := range changes[:h.grid.NZ] {
		area += change
		h.above = append(h.above, h.above[slice]+area)
	}
}

// place gives the first slice, row and column of a box of the hull's grid.
func (h *Hull) place(box ct.Grid) (slice, row, column int) {
	voxels := func(mm float64) int { return int(math.Round(mm / h.grid.Voxel)) }
	return voxels(h.grid.Z(0) - box.Z(0)), voxels(h.grid.Y(0) - box.Y(0)), voxels(box.X(0) - h.grid.X(0))
}

// Covers reports whether a grid is a slab of the hull's. A nil hull covers none.
func (h *Hull) Covers(slab ct.Grid) bool {
	if h == nil || slab.Voxel != h.grid.Voxel || slab.NX != h.grid.NX || slab.NY != h.grid.NY {
		return false
	}
	slice, row, column := h.place(slab)
	return row == 0 && column == 0 && slice >= 0 && slice+slab.NZ <= h.grid.NZ
}

// On gives the slices of each voxel column of a slab that the hull covers.
func (h *Hull) On(slab ct.Grid) func(row, column int) ct.Span {
	first, _, _ := h.place(slab)
	return func(row, column int) ct.Span {
		slices := h.blocks[row/block*h.across+column/block]
		return ct.Span{Start: slices.Start - first, End: slices.End - first}.Intersect(ct.Span{End: slab.NZ})
	}
}

// Len counts the hull's voxels.
func (h *Hull) Len() int { return h.above[h.grid.NZ] }

// Voxels counts those of the hull in a slab that it covers.
func (h *Hull) Voxels(slab ct.Grid) int {
	first, _, _ := h.place(slab)
	return h.above[first+slab.NZ] - h.above[first]
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
