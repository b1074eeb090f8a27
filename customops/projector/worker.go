package projector

import (
	"math"

	"fewview/ct"
	"fewview/customops/internal/kernel"
	"fewview/customops/sparse"
)

// worker is the scratch of one thread, and the tile that it is working on.
type worker struct {
	*model
	*plan
	kernels *kernel.Set

	tileX, tileY ct.Span        // the tile's place in the grid
	firstRow     int            // of the volume that it comes from
	packing      *sparse.Layout // of that volume, or nil if it is whole
	used         []run          // the runs of the tile before, if that volume is not whole
	runs         []run
	tile         []float32
	scratch      []float32
	touched      ct.Span // the detector columns whose sums in scratch await a fold

	// The kernels' arguments live here so that a call allocates nothing.
	shadows    kernel.Shadows
	run        kernel.Run
	band       kernel.Band
	strips     kernel.Strips
	resampling kernel.Resampling
}

func newWorker(m *model, kernels *kernel.Set, p *plan) *worker {
	w := &worker{model: m, plan: p, kernels: kernels}
	w.tile = make([]float32, p.margin+max(p.forwardRows, p.backRows)*p.strideY)
	w.scratch = make([]float32, p.scratchLen)
	w.shadows.Weight = make([]float32, p.spare*kernel.MaxRun)
	w.run = kernel.Run{FlatHeight: float32(m.flatHeight), Limit: int32(p.spare + m.geometry.Detector.Columns)}
	return w
}

// run is the supported voxel columns of one row of a tile.
type run struct {
	ct.Span          // along x
	slices           ct.Span
	y                int
	offset           int     // of its first voxel in the tile
	middleX, middleY float64 // the place of voxel Len/2
}

// moveTo takes up one of a band's tiles of the given number of rows, and reports
// whether any of it is inside the support.
func (w *worker) moveTo(band ct.Span, tile, rows int) (supported bool) {
	across := ceilDiv(w.grid.NX, w.tileWidth)
	x, y := tile%across*w.tileWidth, band.Start+tile/across*rows
	w.firstRow = band.Start
	w.tileX = ct.Span{Start: x, End: min(x+w.tileWidth, w.grid.NX)}
	w.tileY = ct.Span{Start: y, End: min(y+rows, band.End)}
	w.runs = w.runs[:0]
	for y := w.tileY.Start; y < w.tileY.End; y++ {
		x, slices := w.grid.Supported(y).Intersect(w.tileX), ct.Span{End: w.grid.NZ}
		if w.packing != nil {
			x, slices = w.narrow(y, x)
		}
		if x.Len() > 0 {
			offset := w.margin + (x.Start-w.tileX.Start)*w.strideX + (y-w.tileY.Start)*w.strideY
			w.runs = append(w.runs, run{x, slices, y, offset, w.x(x.Start + x.Len()/2), w.y(y)})
		}
	}
	return len(w.runs) > 0
}

func (w *worker) inTile(r run) matrix { return matrix{w.tile[r.offset:], w.strideZ, w.strideX} }

func (w *worker) inVolume(volume []float32, x, y int) matrix {
	return w.layout.plane(volume, y-w.firstRow, w.grid.NZ, w.grid.NX).from(0, x)
}

func (w *worker) zeroTile() {
	if w.packing != nil {
		w.zeroUsed()
		return
	}
	clear(w.tile[:w.margin+w.tileY.Len()*w.strideY])
}

// loadTile copies the supported voxels in, and leaves zeros all around them.
func (w *worker) loadTile(volume []float32) {
	w.zeroTile()
	if w.packing != nil {
		w.eachColumn(volume, func(inTile, inBand []float32) { copy(inTile, inBand) })
		return
	}
	for _, r := range w.runs {
		copyMatrix(w.inTile(r), w.inVolume(volume, r.Start, r.y), w.grid.NZ, r.Len())
	}
}

// storeTile copies the supported voxels out.
func (w *worker) storeTile(volume []float32) {
	if w.packing != nil {
		w.eachColumn(volume, func(inTile, inBand []float32) { copy(inBand, inTile) })
		return
	}
	for _, r := range w.runs {
		copyMatrix(w.inVolume(volume, r.Start, r.y), w.inTile(r), w.grid.NZ, r.Len())
	}
}

// zeroUnsupported zeroes the voxels of the tile that storeTile leaves.
func (w *worker) zeroUnsupported(volume []float32) {
	if w.packing != nil {
		w.zeroAroundSupport(volume)
		return
	}
	for y := w.tileY.Start; y < w.tileY.End; y++ {
		inside := w.grid.Supported(y)
		for _, outside := range [2]ct.Span{{End: inside.Start}, {Start: inside.End, End: w.tileX.End}} {
			outside = outside.Intersect(w.tileX)
			if outside.Len() > 0 {
				clearMatrix(w.inVolume(volume, outside.Start, y), w.grid.NZ, outside.Len())
			}
		}
	}
}

// cast finds the shadows of a run, with a multiple of tapStep taps, a power of
// two. It returns false if it is sure that they all miss the detector.
func (w *worker) cast(view turn, r *run, tapStep int) bool {
	m := w.model
	q := 1 / (1 + (r.middleY*view.cos-r.middleX*view.sin)*m.recede)
	lateral := (r.middleX*view.cos + r.middleY*view.sin) * q
	centre, size, slope, recede := m.axis+lateral*m.size, m.size*q, lateral*m.recede, m.recede*q
	// The derivatives of centre along x and y.
	step, cross := size*(view.cos+slope*view.sin), size*(view.sin-slope*view.cos)

	// No voxel of the run is nearer to the source than these bounds take it to be.
	before := r.Len() / 2
	reach := float64(before)
	nearest := 1 / greater(1-reach*recede*math.Abs(view.sin), 1e-3)
	widest := nearest * nearest * greater(math.Abs(step), math.Abs(cross)+reach*recede*size)
	halfDetector := float64(m.geometry.Detector.Columns) / 2
	if math.Abs(centre-halfDetector) >= halfDetector+reach*nearest*math.Abs(step)+widest/2 {
		return false
	}

	origin, p := math.Floor(centre), &w.run
	p.First, p.Last, p.Recede = float32(-before), float32(r.Len()-1-before), float32(-recede*view.sin)
	p.Centre, p.Step = float32(centre-origin), float32(step)
	p.Cross, p.CrossStep = float32(cross), float32(-recede*size)
	p.Area, p.ConeHeight = float32(size*m.grid.Voxel), float32(m.coneHeight*q)
	p.Origin = int32(origin) + int32(w.spare)
	w.shadows.Len, w.shadows.Taps = r.Len(), (min(tapsFor(widest), m.taps)+tapStep-1)&-tapStep
	w.kernels.Cast(&w.shadows, p)
	return true
}

// heights gives the heights of the voxels at the ends of the run that was last
// cast. All the others lie between them.
func (w *worker) heights() (first, last float64) {
	return float64(w.shadows.Height[0]), float64(w.shadows.Height[w.shadows.Len-1])
}
