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

// defaultOverlap is the number of slices over which the regularizer couples
// neighbouring slabs. The padding for the cone angle is added separately.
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
	c.slabs = c.cutSlabs(c.layout.Slices)
	if need := peakBytes(c.slabs); need > c.limit {
		return c.tooLarge(fmt.Sprintf("with slabs of %d slices and their padding, a volume", c.layout.Slices), c.scan.Grid(), need, c.memoryAdvice())
	}
	for _, s := range c.slabs {
		c.result.Iterations = c.outline(c.scan, s.Window, c.penalty).Solver.Iterations
		c.addToPlan(s.Padded, c.result.Iterations, s.bytes)
		if coarse := s.surroundings; coarse != nil {
			c.addToPlan(coarse.Padded, c.outline(c.scan, *coarse, c.penalty).Solver.Iterations, s.bytes)
		}
		c.result.Plan.Streamed = c.result.Plan.Streamed || s.streamed
		if err := c.addGPUSolveToPlan(c.gpuOutline(s)); err != nil {
			return err
		}
	}
	if grid := c.scan.Grid(); grid.Len() > largeVolume && !c.DryRun {
		c.logf("%d × %d × %d voxels will take a long time; --dry-run estimates it, and doubling --bin makes it 8 times faster", grid.NX, grid.NY, grid.NZ)
	}
	c.result.Plan.Slabs = len(c.slabs)
	if len(c.slabs) > 1 {
		c.logf("solving in %d slabs of %d slices, each within %v of memory", len(c.slabs), c.layout.Slices, config.Bytes(c.result.Plan.Bytes))
	}
	if c.result.Plan.Streamed {
		c.logf("the volume does not fit in memory, so the solver keeps it on disk, in %s", c.work)
	}
	return nil
}

func (c *reconstruction) memoryAdvice() string {
	advice := c.outline(c.scan, c.slabs[0].Window, c.penalty).InnerAdvice()
	if c.workInMemory {
		advice += fmt.Sprintf("put --work-dir on a disk (%s is in memory), ", c.work)
	}
	return advice + "use --bin, --size, --slices or grid.region, or raise memory_limit"
}

// chooseSlices decides slabs.slices: auto. It reuses an interrupted run's choice if
// that still fits, since free memory varies and other slabs would waste the saved ones.
func (c *reconstruction) chooseSlices() error {
	key, err := saved.NewKey(struct {
		Grid     ct.Grid
		Geometry ct.Geometry
		Limit    config.Bytes
	}{c.scan.Grid(), c.scan.Geometry, c.Config.MemoryLimit.Or(0)})
	if err != nil {
		return err
	}
	fits := func(slices int) bool { return c.fitsMemory(c.cutSlabs(slices)) }
	if earlier, ok := saved.Get[slabLayout](c.work, key); ok && earlier.Slices > 0 && earlier.Overlap == c.layout.Overlap && fits(earlier.Slices) {
		c.layout = earlier
		return nil
	}
	wanted := c.layout.Slices
	slicesOf := func(slabs int) int { return (wanted + slabs - 1) / slabs }
	// Streaming needs no padding and leaves no seam, so it is preferred to slabs.
	if whole := c.cutSlabs(wanted); fits(wanted) {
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
	least, throttled := c.cost(c.cutSlabs(c.layout.Slices))
	for slabs := fewest + 1; slabs <= wanted && throttled; slabs += 1 + slabs/8 {
		var cost float64
		cost, throttled = c.cost(c.cutSlabs(slicesOf(slabs)))
		if cost < least && fits(slicesOf(slabs)) {
			least = cost
			c.layout.Slices = slicesOf(slabs)
		}
	}
	if c.DryRun || c.layout.Slices == wanted || !fits(c.layout.Slices) {
		return nil
	}
	return saved.Put(c.work, key, c.layout)
}

// taskCount is the number of slabs to share among tasks. It grows until no slab
// is streamed, or until more slabs' padding would double the work.
func (c *reconstruction) taskCount(slicesOf func(slabs int) int) int {
	whole, _ := c.cost(c.cutSlabs(slicesOf(1)))
	count := 1
	for next := 2; slicesOf(count) > 1; next += 1 + next/8 {
		slabs := c.cutSlabs(slicesOf(next))
		if cost, _ := c.cost(slabs); cost > 2*whole && count > 1 || peakBytes(slabs) > c.limit {
			break
		}
		count = next
		if !slices.ContainsFunc(slabs, func(s slab) bool { return s.streamed }) {
			break
		}
	}
	return count
}

// cost is proportional to the time, if a step is half projector and half tiles.
// throttled says that memory allows fewer tile threads than there are cores.
func (c *reconstruction) cost(slabs []slab) (cost float64, throttled bool) {
	threads := c.engine.Threads()
	for _, s := range slabs {
		cost += float64(s.Padded.Len()) * (1/float64(threads) + 1/float64(s.tileThreads))
		throttled = throttled || s.tileThreads < threads
	}
	return cost, throttled
}

// cutSlabs divides the volume into slabs of the given number of slices.
func (c *reconstruction) cutSlabs(slices int) []slab {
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
		slabs = append(slabs, c.fitToMemory(s, held))
	}
	return slabs
}

// fitToMemory sets a slab's memory and threads, and streams it if it does not fit.
func (c *reconstruction) fitToMemory(s slab, held int64) slab {
	outline := c.outline(c.scan, s.Window, c.penalty)
	outline.Beside = held
	outline.Card = c.slabGPUBytes()
	writing := c.scoringBytes(s.Target) + held
	inMemory := outline.Within(c.limit)
	s.tileThreads = inMemory.TileThreads
	s.bytes = max(inMemory.SolveBytes(), writing+4*int64(s.Padded.Len()))
	if s.bytes > c.limit && outline.Card == 0 && c.canStream() {
		outline.Streamed = true
		onDisk := outline.Within(c.limit)
		if bytes := max(onDisk.SolveBytes(), writing+s.sliceBytes()); bytes < s.bytes {
			s.streamed = true
			s.tileThreads = onDisk.TileThreads
			s.bytes = bytes
		}
	}
	if s.surroundings != nil {
		coarse := c.outline(c.scan, *s.surroundings, c.penalty)
		coarse.Beside = held + 4*outline.ProjectionBytes() // the views, and the surroundings' projection in three layouts
		s.bytes = max(s.bytes, coarse.Within(c.limit).SolveBytes())
	}
	return s
}

func peakBytes(slabs []slab) (most int64) {
	for _, s := range slabs {
		most = max(most, s.bytes)
	}
	return most
}

// fitsMemory reports whether every slab fits the host's memory, and the GPU's if there is one.
func (c *reconstruction) fitsMemory(slabs []slab) bool {
	overflows := func(s slab) bool { return c.gpuOutline(s).CheckSolveOnCard() != nil }
	return peakBytes(slabs) <= c.limit && (c.slabGPUBytes() == 0 || !slices.ContainsFunc(slabs, overflows))
}
