package pipeline

import (
	"fmt"
	"sort"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/budget"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/saved"
)

// slabLayout says how a volume is cut along the axis.
type slabLayout struct {
	Slices  int `json:"slices"`
	Overlap int `json:"overlap"`
}

// defaultOverlap is how many slices the regularizer's reach takes to fade. A
// window pads for the cone's angle by itself.
const defaultOverlap = 8

// largeVolume is a number of voxels that takes a laptop the best part of an hour.
const largeVolume = 1 << 29

// planSlabs cuts the volume into slabs that each fit in memory.
func (c *reconstruction) planSlabs() error {
	wanted := c.scan.Wanted.Len()
	c.layout = slabLayout{min(c.Config.Slabs.Slices.Or(wanted), wanted), c.Config.Slabs.Overlap.Or(defaultOverlap)}
	if _, fixed := c.Config.Slabs.Slices.Get(); !fixed {
		if err := c.chooseSlices(); err != nil {
			return err
		}
	}
	c.windows = c.cut(c.layout.Slices)
	if need := c.need(c.windows); need > c.limit {
		return c.tooLarge(fmt.Sprintf("with slabs of %d slices and their padding, a volume", c.layout.Slices), c.scan.Grid(), need,
			c.slabOutline(c.windows[0]).InnerAdvice()+"use --bin, --size or --slices, or raise memory_limit")
	}
	for _, w := range c.windows {
		c.planFor(w.Padded, c.slabOutline(w).Solver.Iterations, c.need([]prepared.Window{w}))
	}
	if grid := c.scan.Grid(); grid.Len() > largeVolume && !c.DryRun {
		c.logf("%d × %d × %d voxels will take long; --dry-run says how long, and each doubling of --bin is 8 times faster", grid.NX, grid.NY, grid.NZ)
	}
	c.result.Plan.Slabs, c.result.Iterations = len(c.windows), c.slabOutline(c.windows[0]).Solver.Iterations
	if len(c.windows) > 1 {
		c.logf("solving in %d slabs of %d slices, each within %v", len(c.windows), c.layout.Slices, config.Bytes(c.result.Plan.Bytes))
	}
	return nil
}

// chooseSlices keeps an interrupted run's choice while it fits, since free
// memory differs from run to run.
func (c *reconstruction) chooseSlices() error {
	key, err := saved.NewKey(struct {
		Grid     ct.Grid
		Geometry ct.Geometry
		Limit    config.Bytes
	}{c.scan.Grid(), c.scan.Geometry, c.Config.MemoryLimit.Or(0)})
	if err != nil {
		return err
	}
	fits := func(slices int) bool { return c.need(c.cut(slices)) <= c.limit }
	if earlier, ok := saved.Get[slabLayout](c.work, key); ok && earlier.Slices > 0 && earlier.Overlap == c.layout.Overlap && fits(earlier.Slices) {
		c.layout = earlier
		return nil
	}
	wanted := c.layout.Slices
	if _, throttled := c.cost(c.cut(wanted)); !throttled && fits(wanted) {
		return nil
	}
	slicesOf := func(slabs int) int { return (wanted + slabs - 1) / slabs }
	fewest := 1 + sort.Search(wanted-1, func(i int) bool { return fits(slicesOf(i + 1)) })
	c.layout.Slices = slicesOf(fewest)
	// More slabs repeat more padding, but leave room for more threads' scratch.
	least, throttled := c.cost(c.cut(c.layout.Slices))
	for slabs := fewest + 1; slabs <= wanted && throttled; slabs += 1 + slabs/8 {
		var cost float64
		if cost, throttled = c.cost(c.cut(slicesOf(slabs))); cost < least && fits(slicesOf(slabs)) {
			least, c.layout.Slices = cost, slicesOf(slabs)
		}
	}
	if c.DryRun || c.layout.Slices == wanted || !fits(c.layout.Slices) {
		return nil
	}
	return saved.Put(c.work, key, c.layout)
}

// cost is in proportion to the time, taking a step to be half projector and half
// tiles. throttled reports whether memory keeps any thread from the tiles.
func (c *reconstruction) cost(windows []prepared.Window) (cost float64, throttled bool) {
	threads := c.engine.Threads()
	for _, w := range windows {
		tileThreads := c.slabOutline(w).TileThreads
		cost += float64(w.Padded.Len()) * (1/float64(threads) + 1/float64(tileThreads))
		throttled = throttled || tileThreads < threads
	}
	return cost, throttled
}

func (c *reconstruction) slabOutline(w prepared.Window) budget.Outline {
	outline := c.outline(c.scan, w, c.penalty)
	outline.Beside = c.heldBytes(c.scan.Grid())
	return outline.Within(c.limit)
}

func (c *reconstruction) cut(slices int) []prepared.Window {
	wanted, overlap := c.scan.Wanted, c.layout.Overlap
	if slices >= wanted.Len() {
		overlap = 0
	}
	var windows []prepared.Window
	for start := wanted.Start; start < wanted.End; start += slices {
		windows = append(windows, c.scan.Window(ct.Span{Start: start, End: min(start+slices, wanted.End)}, overlap))
	}
	return windows
}

// need is the memory of the hungriest window.
func (c *reconstruction) need(windows []prepared.Window) (most int64) {
	for _, w := range windows {
		outline := c.slabOutline(w)
		most = max(most, outline.SolveBytes(), budget.RuntimeBytes+outline.Beside+4*int64(w.Padded.Len())+scoringBytes(w.Target))
	}
	return most
}
