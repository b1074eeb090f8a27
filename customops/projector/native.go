package projector

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"fewview/ct"
	"fewview/customops/internal/kernel"
	"fewview/customops/sparse"
)

const (
	// viewsPerPass is the most views that a thread projects for each time that
	// it reads the volume.
	viewsPerPass = 16
	// smallScratch is a number of floats that is not worth saving.
	smallScratch = 4 << 20
)

// Native projects on the CPU. Its results do not depend on the number of threads.
//
// It keeps scratch between calls: about one copy of the projections, and a few
// MiB for each thread. Calls from several goroutines take turns.
type Native struct {
	*model
	kernels *kernel.Set
	sweep   sweep
	threads int
	// quarters, unless nil, does the work instead of the sweep.
	quarters *quarters

	mutex   sync.Mutex
	secants matrix
	images  []float32 // a batch of views, as the sweep stores them
	workers []*worker
	// band is the rows of voxels that a volume holds: all of them, except in a [Stream].
	band ct.Span
	// packing, unless nil, is how a [Stream]'s bands are laid out.
	packing *sparse.Layout
}

// A sweep is a way to run the kernels over a grid. It works on padded copies of
// a tile of the volume and of an image, in the orders that suit its kernels.
type sweep interface {
	plan() *plan
	// loadImage copies an image's rows to staged, times the secants. It may
	// take staged to be zero.
	loadImage(staged []float32, image, secants matrix)
	// storeImage is the transpose of loadImage. It overwrites those rows, and
	// may spoil staged.
	storeImage(image matrix, staged []float32, secants matrix)
	// forward adds a view of the worker's tile to staged.
	forward(staged []float32, w *worker, view turn)
	// back adds the transpose of forward to the worker's tile.
	back(staged []float32, w *worker, view turn)
}

// plan holds the sizes that a sweep works in. Lengths are in floats.
type plan struct {
	imageLen   int
	spare      int // the columns at each side of an image, and the most taps
	scratchLen int // of each worker, for the sweep's own use

	// A tile is all the slices of tileWidth columns of some rows of voxels.
	tileWidth, forwardRows, backRows int
	// Its voxel (x, y, z) is at margin + x·strideX + y·strideY + z·strideZ.
	margin, strideX, strideY, strideZ int
}

// NewNative returns a projector that works on the given number of threads. It
// refuses a detector with a roll and a support that reaches the source.
// Scratch is not allocated until it is needed.
func NewNative(geometry ct.Geometry, grid ct.Grid, threads int) (*Native, error) {
	m, err := newModel(geometry, grid)
	if err != nil {
		return nil, err
	}
	return newNative(m, kernel.Fastest(), max(threads, 1)), nil
}

func newNative(m *model, kernels *kernel.Set, threads int) *Native {
	return &Native{model: m, kernels: kernels, sweep: sweepFor(m), threads: threads, quarters: newQuarters(m, kernels, threads), band: ct.Span{End: m.grid.NY}}
}

func sweepFor(m *model) sweep {
	switch {
	case m.geometry.Planar():
		return newLineSweep(m)
	case m.layout == ColumnsLast && m.rows.Len() <= 2:
		return newPairSweep(m)
	case m.layout == ColumnsLast && bandsPay(m):
		return newBandSweep(m)
	default:
		return newColumnSweep(m)
	}
}

// Kernels names the kernels that this processor runs: "avx2+avx512", "avx2" or "go".
func Kernels() string { return kernel.Fastest().Name }

// Layout is the order of the projector's volumes and projections.
func (p *Native) Layout() Layout { return p.layout }

// Forward overwrites projections with A·volume. Voxels outside the support
// count as zero, whatever they hold.
func (p *Native) Forward(projections, volume []float32) {
	if !p.sees(projections, volume) {
		clear(projections)
		return
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.quarters != nil {
		p.quarters.forward(projections, volume)
		return
	}
	p.inBatches(func(batch ct.Span) {
		p.inPasses(batch, func(w *worker, views ct.Span) {
			for view := views.Start; view < views.End; view++ {
				clear(p.staged(view))
			}
			p.project(w, volume, views)
			p.storeImages(projections, views)
		})
	})
}

// inPasses shares out views among the workers, each of which then reads the volume once.
func (p *Native) inPasses(batch ct.Span, do func(w *worker, views ct.Span)) {
	passes := min(kernel.RoundUp(ceilDiv(batch.Len(), viewsPerPass), p.threads), batch.Len())
	p.parallel(passes, func(w *worker, pass int) {
		do(w, ct.Span{Start: batch.Start + pass*batch.Len()/passes, End: batch.Start + (pass+1)*batch.Len()/passes})
	})
}

// project adds a volume to the staged images of some views.
func (p *Native) project(w *worker, volume []float32, views ct.Span) {
	rows := p.sweep.plan().forwardRows
	for tile := range p.tiles(rows) {
		if !w.moveTo(p.band, tile, rows) {
			continue
		}
		w.loadTile(volume)
		for view := views.Start; view < views.End; view++ {
			p.sweep.forward(p.staged(view), w, p.turn(view))
		}
	}
}

func (p *Native) storeImages(projections []float32, views ct.Span) {
	pixels := len(projections) / len(p.geometry.Angles)
	for view := views.Start; view < views.End; view++ {
		if p.rows != p.geometry.AllRows() {
			clear(projections[view*pixels:][:pixels])
		}
		p.sweep.storeImage(p.image(projections, view), p.staged(view), p.secants)
	}
}

// Back overwrites volume with Aᵀ·projections, which is zero outside the support.
func (p *Native) Back(volume, projections []float32) { p.back(volume, projections, true) }

// AddBack adds Aᵀ·projections to volume.
func (p *Native) AddBack(volume, projections []float32) { p.back(volume, projections, false) }

func (p *Native) back(volume, projections []float32, overwrite bool) {
	if !p.sees(projections, volume) {
		if overwrite {
			clear(volume)
		}
		return
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.quarters != nil {
		p.quarters.back(volume, projections, overwrite)
		return
	}
	p.inBatches(func(batch ct.Span) {
		p.loadImages(projections, batch)
		p.backproject(volume, batch, overwrite && batch.Start == 0)
	})
}

func (p *Native) loadImages(projections []float32, views ct.Span) {
	p.parallel(views.Len(), func(_ *worker, i int) {
		view := views.Start + i
		clear(p.staged(view))
		p.sweep.loadImage(p.staged(view), p.image(projections, view), p.secants)
	})
}

// backproject adds the staged images of some views to a volume, or overwrites it with them.
func (p *Native) backproject(volume []float32, views ct.Span, overwrite bool) {
	rows := p.sweep.plan().backRows
	p.parallel(p.tiles(rows), func(w *worker, tile int) {
		supported := w.moveTo(p.band, tile, rows)
		if overwrite {
			w.zeroUnsupported(volume)
		}
		if !supported {
			return
		}
		if overwrite {
			w.zeroTile()
		} else {
			w.loadTile(volume)
		}
		for view := views.Start; view < views.End; view++ {
			p.sweep.back(p.staged(view), w, p.turn(view))
		}
		w.storeTile(volume)
	})
}

// sees reports whether any detector row sees the grid. It panics if the
// buffers are not of the projector's sizes.
func (p *Native) sees(projections, volume []float32) bool {
	shape := p.layout.ProjectionShape(p.geometry)
	if pixels := shape[0] * shape[1] * shape[2]; len(projections) != pixels || len(volume) != p.grid.Len() {
		panic(fmt.Sprintf("projector: got %d pixels and %d voxels, want %d and %d", len(projections), len(volume), pixels, p.grid.Len()))
	}
	return p.rows.Len() > 0
}

// inBatches calls do for as many views at a time as the scratch holds.
func (p *Native) inBatches(do func(batch ct.Span)) {
	if p.images == nil {
		p.allocate()
	}
	views, size := len(p.geometry.Angles), len(p.images)/p.sweep.plan().imageLen
	for start := 0; start < views; start += size {
		do(ct.Span{Start: start, End: min(start+size, views)})
	}
}

func (p *Native) allocate() {
	d, views, imageLen := p.geometry.Detector, len(p.geometry.Angles), p.sweep.plan().imageLen
	budget := max(views*d.Rows*d.Columns*5/4, smallScratch)
	batches := ceilDiv(views, max(budget/imageLen, 1))
	p.images = make([]float32, ceilDiv(views, batches)*imageLen)
	p.prepare()
}

// prepare makes the scratch that does not grow with the views.
func (p *Native) prepare() {
	p.workers = make([]*worker, p.threads)

	across, along := p.squaredTangents()
	p.secants = p.layout.plane(make([]float32, len(along)*len(across)), 0, len(along), len(across))
	for column, u := range across {
		for row, v := range along {
			*p.secants.at(row, column) = float32(math.Sqrt(1 + u + v))
		}
	}
}

// staged returns the scratch of a view in the current batch.
func (p *Native) staged(view int) []float32 {
	n := p.sweep.plan().imageLen
	return p.images[view*n%len(p.images):][:n]
}

// image returns the rows of a view that see the grid.
func (p *Native) image(projections []float32, view int) matrix {
	d := p.geometry.Detector
	return p.layout.plane(projections, view, d.Rows, d.Columns).from(p.rows.Start, 0)
}

// tiles counts the tiles of the given number of rows that cover the band.
func (p *Native) tiles(rows int) int {
	return ceilDiv(p.grid.NX, p.sweep.plan().tileWidth) * ceilDiv(p.band.Len(), rows)
}

// parallel shares out tasks 0 to n−1 among the workers.
func (p *Native) parallel(n int, do func(w *worker, task int)) {
	var next atomic.Int64
	var group sync.WaitGroup
	for id := range min(p.threads, n) {
		group.Go(func() {
			if p.workers[id] == nil {
				p.workers[id] = newWorker(p.model, p.kernels, p.sweep.plan())
				p.workers[id].packing = p.packing
			}
			for task := int(next.Add(1)) - 1; task < n; task = int(next.Add(1)) - 1 {
				do(p.workers[id], task)
			}
		})
	}
	group.Wait()
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
