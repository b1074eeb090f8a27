package pipeline

import (
	"fmt"
	"slices"
	"sort"

	"fewview/config"
	"fewview/ct"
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

// largeVolume is a number of voxels that takes a laptop ten minutes or more.
const largeVolume = 1 << 30

// planSlabs cuts the volume into slabs that each fit in memory.
func (c *reconstruction) planSlabs() error {
	wanted := c.scan.Wanted.Len()
	c.layout = slabLayout{min(c.Config.Slabs.Slices.Or(wanted), wanted), c.Config.Slabs.Overlap.Or(defaultOverlap)}
	if _, fixed := c.Config.Slabs.Slices.Get(); !fixed {
		if err := c.chooseSlices(); err != nil {
			return err
		}
	}
	c.slabs = c.cut(c.layout.Slices)
	if need := mostBytes(c.slabs); need > c.limit {
		return c.tooLarge(fmt.Sprintf("with slabs of %d slices and their padding, a volume", c.layout.Slices), c.scan.Grid(), need, c.wayOut())
	}
	for _, s := range c.slabs {
		c.result.Iterations = c.outline(c.scan, s.Window, c.penalty).Solver.Iterations
		c.planFor(s.Padded, c.result.Iterations, s.bytes)
		if coarse := s.surroundings; coarse != nil {
			c.planFor(coarse.Padded, c.outline(c.scan, *coarse, c.penalty).Solver.Iterations, s.bytes)
		}
		c.result.Plan.Streamed = c.result.Plan.Streamed || s.streamed
		if err := c.planSolveOnCard(c.cardOutline(s)); err != nil {
			return err
		}
	}
	if grid := c.scan.Grid(); grid.Len() > largeVolume && !c.DryRun {
		c.logf("%d × %d × %d voxels will take long; --dry-run says how long, and each doubling of --bin is 8 times faster", grid.NX, grid.NY, grid.NZ)
	}
	c.result.Plan.Slabs = len(c.slabs)
	if len(c.slabs) > 1 {
		c.logf("solving in %d slabs of %d slices, each within %v", len(c.slabs), c.layout.Slices, config.Bytes(c.result.Plan.Bytes))
	}
	if c.result.Plan.Streamed {
		c.logf("the volume does not fit in memory, so the solver keeps it in %s", c.work)
	}
	return nil
}

func (c *reconstruction) wayOut() string {
	advice := c.outline(c.scan, c.slabs[0].Window, c.penalty).InnerAdvice()
	if c.workInMemory {
		advice += fmt.Sprintf("put --work-dir on a disk (%s is in memory), ", c.work)
	}
	return advice + "use --bin, --size, --slices or grid.region, or raise memory_limit"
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
	fits := func(slices int) bool { return c.fit(c.cut(slices)) }
	if earlier, ok := saved.Get[slabLayout](c.work, key); ok && earlier.Slices > 0 && earlier.Overlap == c.layout.Overlap && fits(earlier.Slices) {
		c.layout = earlier
		return nil
	}
	wanted := c.layout.Slices
	slicesOf := func(slabs int) int { return (wanted + slabs - 1) / slabs }
	// Streaming needs no padding and leaves no seam, so it comes before slabs.
	if whole := c.cut(wanted); fits(wanted) {
		if whole[0].streamed && c.forTasks {
			c.layout.Slices = slicesOf(c.taskCount(slicesOf))
		}
		if _, throttled := c.cost(whole); whole[0].streamed || !throttled {
			return nil
		}
	}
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

// taskCount is the most slabs, up to the fewest that need no disk, whose padding at most doubles the work.
func (c *reconstruction) taskCount(slicesOf func(slabs int) int) int {
	whole, _ := c.cost(c.cut(slicesOf(1)))
	count := 1
	for next := 2; slicesOf(count) > 1; next += 1 + next/8 {
		slabs := c.cut(slicesOf(next))
		if cost, _ := c.cost(slabs); cost > 2*whole && count > 1 || mostBytes(slabs) > c.limit {
			break
		}
		count = next
		if !slices.ContainsFunc(slabs, func(s slab) bool { return s.streamed }) {
			break
		}
	}
	return count
}

// cost is in proportion to the time, taking a step to be half projector and half
// tiles. throttled reports whether memory keeps any thread from the tiles.
func (c *reconstruction) cost(slabs []slab) (cost float64, throttled bool) {
	threads := c.engine.Threads()
	for _, s := range slabs {
		cost += float64(s.Padded.Len()) * (1/float64(threads) + 1/float64(s.tileThreads))
		throttled = throttled || s.tileThreads < threads
	}
	return cost, throttled
}

func (c *reconstruction) cut(slices int) []slab {
	wanted, overlap := c.scan.Wanted, c.layout.Overlap
	held := c.heldBytes(c.scan.Grid())
	if slices >= wanted.Len() {
		overlap = 0
	}
	if c.workInMemory && (slices < wanted.Len() || c.Config.WorkDir != "") {
		held += 4 * int64(c.scan.Grid().Len())
	}
	var slabs []slab
	for start := wanted.Start; start < wanted.End; start += slices {
		var s slab
		s.Window, s.surroundings = c.scan.Region(ct.Span{Start: start, End: min(start+slices, wanted.End)}, overlap, c.coarseVoxels())
		slabs = append(slabs, c.budgeted(s, held))
	}
	return slabs
}

// budgeted has a slab streamed if it does not fit in memory, and says what it then takes.
func (c *reconstruction) budgeted(s slab, held int64) slab {
	outline := c.outline(c.scan, s.Window, c.penalty)
	outline.Beside, outline.Card = held, c.slabCard()
	writing := c.scoringBytes(s.Target) + held
	inMemory := outline.Within(c.limit)
	s.tileThreads, s.bytes = inMemory.TileThreads, max(inMemory.SolveBytes(), writing+4*int64(s.Padded.Len()))
	if s.bytes > c.limit && outline.Card == 0 && c.canStream() {
		outline.Streamed = true
		onDisk := outline.Within(c.limit)
		oneSlice := 4 * int64(s.Padded.NX*s.Padded.NY+s.Target.NX*s.Target.NY)
		if bytes := max(onDisk.SolveBytes(), writing+oneSlice); bytes < s.bytes {
			s.streamed, s.tileThreads, s.bytes = true, onDisk.TileThreads, bytes
		}
	}
	if s.surroundings != nil {
		coarse := c.outline(c.scan, *s.surroundings, c.penalty)
		coarse.Beside = held + 4*outline.ProjectionBytes() // the views, and the shadow in three orders
		s.bytes = max(s.bytes, coarse.Within(c.limit).SolveBytes())
	}
	return s
}

func mostBytes(slabs []slab) (most int64) {
	for _, s := range slabs {
		most = max(most, s.bytes)
	}
	return most
}
