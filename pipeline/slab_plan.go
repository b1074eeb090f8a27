package pipeline

import (
	"fmt"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/store/saved"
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
		return c.tooLarge(fmt.Sprintf("with slabs of %s and their padding, a volume", load.Counted(c.layout.Slices, "slice")), c.scan.Grid(), need, c.memoryAdvice())
	}
	for _, s := range c.slabs {
		c.result.Iterations = c.outline(c.scan, s.Window, c.penalty).Solver.Iterations
		c.addToPlan(s.Padded, c.cost(s), s.bytes)
		if coarse := s.surroundings; coarse != nil {
			c.addToPlan(coarse.Padded, 0, s.bytes) // the slab's cost includes it
		}
		c.result.Plan.Streamed = c.result.Plan.Streamed || s.streamed
		if err := c.addGPUSolveToPlan(c.gpuOutline(s)); err != nil {
			return err
		}
	}
	if grid := c.scan.Grid(); grid.Len() > largeVolume && !c.DryRun {
		c.logf("%d × %d × %d voxels will take a long time; fewview reconstruct --dry-run estimates it. To shorten it, %s", grid.NX, grid.NY, grid.NZ, c.coarserAdvice())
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
	if whole := c.cutSlabs(wanted); c.fitsMemory(whole) {
		if whole[0].streamed && c.forTasks {
			c.layout.Slices = c.slicesOf(c.taskCount())
			return nil
		}
		// Streaming needs no padding and leaves no seam, so slabs can gain only by giving more threads room.
		if whole[0].tileThreads == c.engine.Threads() || c.halfStreamed(whole[0]) {
			return nil
		}
	}
	c.layout.Slices = c.fastestSlices()
	if c.DryRun || c.layout.Slices == wanted || !fits(c.layout.Slices) {
		return nil
	}
	return saved.Put(c.work, key, c.layout)
}

// halfStreamed reports whether an interrupted run left steps that a streamed slab can carry on from.
func (c *reconstruction) halfStreamed(s slab) bool {
	name, err := c.stateName(s)
	return s.streamed && err == nil && c.work.HasState(name)
}

// slicesOf is the thickness that cuts the volume into at most so many slabs.
func (c *reconstruction) slicesOf(slabs int) int { return (c.scan.Wanted.Len() + slabs - 1) / slabs }

// fastestSlices is the thickness that fits and costs least, or 1 if none fits. Thinner slabs
// repeat more padding, but leave room for more threads' scratch. Every limit tries
// the same thicknesses, so more memory never ends with a slower one.
func (c *reconstruction) fastestSlices() int {
	best := 1
	least := math.Inf(1)
	for count := 1; count <= c.scan.Wanted.Len(); count++ {
		thickness := c.slicesOf(count)
		if count > 1 && thickness == c.slicesOf(count-1) || c.cost(c.unfittedSlabs(thickness)...) >= least {
			continue
		}
		slabs := c.cutSlabs(thickness)
		if cost := c.cost(slabs...); cost < least && c.fitsMemory(slabs) {
			best = thickness
			least = cost
		}
	}
	return best
}

// taskCount is the number of slabs to share among tasks. It grows until no slab
// is streamed, or until more slabs' padding would double the work.
func (c *reconstruction) taskCount() int {
	whole := c.cost(c.cutSlabs(c.slicesOf(1))...)
	count := 1
	for next := 2; c.slicesOf(count) > 1; next += 1 + next/8 {
		slabs := c.cutSlabs(c.slicesOf(next))
		if c.cost(slabs...) > 2*whole && count > 1 || peakBytes(slabs) > c.limit {
			break
		}
		count = next
		if !slices.ContainsFunc(slabs, func(s slab) bool { return s.streamed }) {
			break
		}
	}
	return count
}

// cost is proportional to the time that slabs take.
func (c *reconstruction) cost(slabs ...slab) (cost float64) {
	for _, s := range slabs {
		cost += c.voxelSteps(s.Padded, c.outline(c.scan, s.Window, c.penalty).Solver.Iterations, s.tileThreads)
		if s.surroundings != nil {
			coarse := c.outline(c.scan, *s.surroundings, c.penalty)
			cost += c.voxelSteps(coarse.Grid, coarse.Solver.Iterations, coarse.Within(c.limit).TileThreads)
		}
	}
	return cost
}

// unfittedSlabs divides the volume into slabs of the given number of slices, each with every thread.
func (c *reconstruction) unfittedSlabs(slices int) []slab {
	wanted, overlap := c.scan.Wanted, c.layout.Overlap
	if slices >= wanted.Len() {
		overlap = 0
	}
	var slabs []slab
	for start := wanted.Start; start < wanted.End; start += slices {
		s := slab{tileThreads: c.engine.Threads()}
		s.Window, s.surroundings = c.scan.Region(ct.Span{Start: start, End: min(start+slices, wanted.End)}, overlap, c.coarseVoxels())
		slabs = append(slabs, s)
	}
	return slabs
}

// cutSlabs divides the volume into slabs of the given number of slices, and fits each to the memory.
func (c *reconstruction) cutSlabs(slices int) []slab {
	slabs := c.unfittedSlabs(slices)
	held := c.heldBytes(c.scan.Grid())
	if c.workInMemory && (len(slabs) > 1 || c.Config.WorkDir != "") {
		held += 4 * int64(c.scan.Grid().Len())
	}
	for i, s := range slabs {
		slabs[i] = c.fitToMemory(s, held)
	}
	return slabs
}

// fitToMemory sets a slab's memory and threads. It streams the slab if that does not
// fit otherwise, or if it leaves room for more threads.
func (c *reconstruction) fitToMemory(s slab, held int64) slab {
	outline := c.outline(c.scan, s.Window, c.penalty)
	outline.Beside = held
	outline.Card = c.slabGPUBytes()
	writing := c.scoringBytes(s.Target) + held
	inMemory := outline.Within(c.limit)
	s.tileThreads = inMemory.TileThreads
	s.bytes = max(inMemory.SolveBytes(), writing+4*int64(s.Padded.Len()))
	if outline.Card == 0 && c.canStream() {
		outline.Streamed = true
		onDisk := outline.Within(c.limit)
		bytes := max(onDisk.SolveBytes(), writing+s.sliceBytes())
		needed := s.bytes > c.limit && bytes < s.bytes
		if needed || onDisk.TileThreads > s.tileThreads && bytes <= c.limit && c.hasRoomFor(onDisk.StateBytes()) {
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
