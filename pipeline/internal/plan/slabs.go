package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/customops/projector"
	"fewview/customops/xla"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/scan/load"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/internal/window"
)

// A Cut says how a volume is divided along the axis. Its JSON is saved work.
type Cut struct {
	Slices  int `json:"slices"`
	Overlap int `json:"overlap"`
}

// A Slab is some slices of the result, and how they are to be solved.
type Slab struct {
	window.Window
	TileThreads int
	// Surroundings, unless nil, is the coarse window of the part around grid.region.
	Surroundings      *window.Window
	CoarseTileThreads int
	// InBands says that the solver holds its state packed, and ReadSlices of it are then read back at once.
	// Streamed says that this is on disk, and InHull that it leaves out the air outside the scan's hull.
	InBands, Streamed, InHull bool
	ReadSlices                int

	bytes int64
}

// slicesInLine of a voxel column share a line of the cache, and so are best read at once.
const slicesInLine = 16

// defaultOverlap is the number of slices over which the regularizer couples
// neighbouring slabs. The padding for the cone angle is added separately.
const defaultOverlap = 8

// A cutter cuts one volume into slabs.
type cutter struct {
	Basis
	subject truth.Subject
	penalty penalty.Facts
	overlap int
	// halfStreamed is as in [Earlier].
	halfStreamed bool
}

// thickness decides slabs.slices: auto. It reuses an interrupted run's choice if
// that still fits, since free memory varies and other slabs would waste the saved ones.
func (c cutter) thickness(earlier Cut) (slices int, searched bool) {
	wanted := c.subject.Wanted.Len()
	if given, fixed := c.Slabs.Slices.Get(); fixed {
		return min(given, wanted), false
	}
	if earlier.Slices > 0 && earlier.Overlap == c.overlap && c.fits(c.cut(earlier.Slices)) {
		return earlier.Slices, false
	}
	if whole := c.cut(wanted); c.fits(whole) {
		if whole[0].Streamed && c.Tasks {
			return c.slicesOf(c.taskCount()), false
		}
		// Streaming needs no padding and leaves no seam, so slabs can gain only by giving more threads room.
		if whole[0].TileThreads == c.Recipe.Threads || whole[0].Streamed && c.halfStreamed {
			return wanted, false
		}
	}
	slices = c.fastest()
	return slices, slices < wanted
}

// slicesOf is the thickness that cuts the volume into at most so many slabs.
func (c cutter) slicesOf(slabs int) int { return (c.subject.Wanted.Len() + slabs - 1) / slabs }

// fastest is the thickness that fits and costs least, or 1 if none fits. Thinner slabs
// repeat more padding, but leave room for more threads' scratch. Every limit tries
// the same thicknesses, so more memory never ends with a slower one.
func (c cutter) fastest() int {
	best := 1
	least := math.Inf(1)
	for count := 1; count <= c.subject.Wanted.Len(); count++ {
		thickness := c.slicesOf(count)
		if count > 1 && thickness == c.slicesOf(count-1) || c.cost(c.unfitted(thickness)...) >= least {
			continue
		}
		slabs := c.cut(thickness)
		if cost := c.cost(slabs...); cost < least && c.fits(slabs) {
			best = thickness
			least = cost
		}
	}
	return best
}

// taskCount is the number of slabs to share among tasks. It grows until no slab
// is streamed, or until more slabs' padding would double the work.
func (c cutter) taskCount() int {
	whole := c.cost(c.cut(c.slicesOf(1))...)
	count := 1
	for next := 2; c.slicesOf(count) > 1; next += 1 + next/8 {
		slabs := c.cut(c.slicesOf(next))
		if c.cost(slabs...) > 2*whole && count > 1 || peakBytes(slabs) > c.Limit {
			break
		}
		count = next
		if !slices.ContainsFunc(slabs, func(s Slab) bool { return s.Streamed }) {
			break
		}
	}
	return count
}

// cost is proportional to the time that slabs take.
func (c cutter) cost(slabs ...Slab) (cost float64) {
	for _, s := range slabs {
		cost += c.voxelSteps(c.outlineOf(s).work(), s.TileThreads)
		if coarse := s.Surroundings; coarse != nil {
			cost += c.voxelSteps(c.outline(c.subject.Layout, *coarse, c.penalty).work(), s.CoarseTileThreads)
		}
	}
	return cost
}

// outlineOf describes a slab's solve, on the GPU of the machines that will run it.
func (c cutter) outlineOf(s Slab) Outline {
	o := c.outline(c.subject.Layout, s.Window, c.penalty)
	o.Card = c.card()
	o.InBands, o.Streamed = s.InBands, s.Streamed
	if s.InHull {
		o.HullVoxels = max(c.subject.Hull.Voxels(s.Padded), 1)
	}
	return o
}

// material is the most voxels of the output that are not air, given its slabs. It is zero if any may be.
func (c cutter) material(slabs ...Slab) int64 {
	if slices.ContainsFunc(slabs, func(s Slab) bool { return !s.InHull }) {
		return 0
	}
	return int64(c.subject.Hull.Len())
}

// card is the bytes that the GPU of the machines that will run the slabs can hold, or zero.
func (c cutter) card() int64 {
	if stated, isStated := c.Cluster.GPUMemory.Get(); isStated && c.Device != config.DeviceCPU && c.Device != config.DeviceGo {
		return int64(xla.UsableShare * float64(stated))
	}
	return c.Card
}

// native reports whether the slabs are solved with the CPU's own projector.
func (c cutter) native() bool {
	return c.card() == 0 && c.Platform == xla.CPU && c.Recipe.ProjectorOn(xla.CPU) == config.ProjectorNative
}

// unfitted divides the volume into slabs of the given number of slices, each with every thread.
func (c cutter) unfitted(slices int) (slabs []Slab) {
	// About so many voxels are the most that a region's surroundings are solved on.
	const most, fewest, bytesPerVoxel = 1 << 24, 1 << 16, 96
	coarseVoxels := int(min(most, max(c.Limit/bytesPerVoxel, fewest)))
	wanted, overlap := c.subject.Wanted, c.overlap
	if slices >= wanted.Len() {
		overlap = 0
	}
	for start := wanted.Start; start < wanted.End; start += slices {
		s := Slab{TileThreads: c.Recipe.Threads}
		s.Window, s.Surroundings = c.subject.Region(ct.Span{Start: start, End: min(start+slices, wanted.End)}, overlap, coarseVoxels)
		if c.native() && c.Algorithm().Streams && c.penalty.Fusable && projector.LayoutFor(s.Padded) == projector.SlicesLast {
			s.InBands, s.InHull = true, c.subject.Hull.Covers(s.Padded)
		}
		if s.Surroundings != nil {
			s.CoarseTileThreads = c.outline(c.subject.Layout, *s.Surroundings, c.penalty).within(c.Limit).TileThreads
		}
		slabs = append(slabs, s)
	}
	return slabs
}

// cut divides the volume into slabs of the given number of slices, and fits each to the memory.
func (c cutter) cut(slices int) []Slab {
	slabs, grid := c.unfitted(slices), c.subject.Grid()
	held := c.heldBytes(grid)
	if c.WorkDisk.InMemory && (len(slabs) > 1 || c.WorkDir != "") {
		held += 4 * int64(grid.Len())
	}
	for i, s := range slabs {
		slabs[i] = c.fitted(s, held)
	}
	return slabs
}

// fitted sets a slab's memory and threads. It streams the slab if that does not
// fit otherwise, or if it leaves room for more threads.
func (c cutter) fitted(s Slab, held int64) Slab {
	o := c.outlineOf(s)
	o.Beside = held
	writing := c.scoringBytes(c.subject, s.Target) + held
	inMemory := o.within(c.Limit)
	s.TileThreads = inMemory.TileThreads
	sliceBytes := 4 * int64(s.Target.NX*s.Target.NY)
	solved := 4 * int64(s.Padded.Len())
	atOnce := 2 * slicesInLine
	if c.subject.Truth != nil { // thin pieces would filter the same rows again for their FDK
		atOnce = max(atOnce, slicesIn(c.scoringVoxels(s.Target), s.Target))
	}
	if s.InBands {
		solved = o.packedBytes()
		s.bytes = writing + solved + int64(min(s.Target.NZ, atOnce))*sliceBytes
	}
	s.bytes = max(s.bytes, inMemory.solveBytes(), writing+solved)
	if c.native() && c.Algorithm().Streams && c.penalty.Local && c.Work != "" && !c.WorkDisk.InMemory {
		o.InBands, o.Streamed = true, true
		onDisk := o.within(c.Limit)
		bytes := max(onDisk.solveBytes(), writing+sliceBytes)
		needed := s.bytes > c.Limit && bytes < s.bytes || c.halfStreamed && !c.DryRun && s.Target == c.subject.Grid() && bytes <= c.Limit
		faster := onDisk.TileThreads > s.TileThreads && bytes <= c.Limit
		// The disk must hold the state beside the saved slabs and the output.
		if needed || faster && onDisk.stateBytes()+2*c.outputBytes(c.subject.Grid(), c.material(s))-c.SavedBytes <= c.WorkDisk.Free {
			s.InBands, s.Streamed = true, true
			s.TileThreads = onDisk.TileThreads
			s.bytes, solved = bytes, 0
		}
	}
	if s.Surroundings != nil {
		coarse := c.outline(c.subject.Layout, *s.Surroundings, c.penalty)
		coarse.Beside = held + 4*o.projectionBytes() // the views, and the surroundings' projection in three layouts
		s.bytes = max(s.bytes, coarse.within(c.Limit).solveBytes())
	}
	s.ReadSlices = int(max((s.bytes-writing-solved)/sliceBytes, 1)) // as many as fit in what the solve took
	if !s.Streamed {
		s.ReadSlices = min(s.ReadSlices, atOnce)
	}
	return s
}

func peakBytes(slabs []Slab) (most int64) {
	for _, s := range slabs {
		most = max(most, s.bytes)
	}
	return most
}

// fits reports whether every slab fits the host's memory, and the GPU's if there is one.
func (c cutter) fits(slabs []Slab) bool {
	return peakBytes(slabs) <= c.Limit && !slices.ContainsFunc(slabs, func(s Slab) bool { return c.outlineOf(s).checkSolveOnCard() != nil })
}

// sum is the plan of solving slabs of the given thickness. It refuses those that do not fit.
func (c cutter) sum(slabs []Slab, thickness int) (p Plan, _ error) {
	const largeVolume = 1 << 30 // takes a laptop ten minutes or more
	grid := c.subject.Grid()
	if need := peakBytes(slabs); need > c.Limit {
		advice := c.outlineOf(slabs[0]).innerAdvice()
		if thickness > 1 {
			advice += "set slabs.slices: auto, "
		}
		if c.WorkDisk.InMemory {
			advice += fmt.Sprintf("put --work-dir on a disk (%s is in memory), ", c.Work)
		}
		advice += c.CoarserAdvice() + ", keep a part with --slices or grid.region, or raise memory_limit"
		return p, c.tooLarge(fmt.Sprintf("with slabs of %s and their padding, a volume", load.Counted(thickness, "slice")), grid, need, advice)
	}
	for _, s := range slabs {
		o := c.outlineOf(s)
		if err := o.checkSolveOnCard(); err != nil {
			return p, err
		}
		p = p.Then(Plan{Bytes: s.bytes, Slabs: 1, Steps: cmp.Or(o.FineSteps, o.Solver.Iterations), Padded: &s.Padded, Streamed: s.Streamed, VoxelSteps: c.cost(s)})
		if o.Card > 0 {
			p.GPUBytes = max(p.GPUBytes, o.CardSolveBytes())
		}
		if s.Surroundings != nil {
			p = p.Then(Plan{Padded: &s.Surroundings.Padded})
		}
	}
	if grid.Len() > largeVolume && !c.DryRun {
		p.Remarks.Logf("%d × %d × %d voxels will take a long time; fewview reconstruct --dry-run estimates it. To shorten it, %s", grid.NX, grid.NY, grid.NZ, c.CoarserAdvice())
	}
	if len(slabs) > 1 {
		p.Remarks.Logf("solving in %d slabs of %d slices, each within %v of memory", len(slabs), thickness, config.Bytes(p.Bytes))
	}
	if p.Streamed {
		p.Remarks.Logf("the volume does not fit in memory, so the solver keeps it on disk, in %s", c.Work)
	}
	return p, nil
}
