package device

import (
	"io"
	"slices"
	"sync"

	"fewview/pipeline/internal/tile"
)

// A sweep runs a tiled program on some of its tiles.
type sweep struct {
	*tiled
	tiles   []box
	scalars []float64
	sources []io.ReaderAt
	sinks   []io.WriterAt
	// overwrites says that sinks may be sources too. A tile's results then wait
	// until every tile that reads its voxels has loaded them.
	overwrites bool

	mu      sync.Mutex
	claimed int
	loaded  []bool
	// All the tiles before firstUnloaded have been loaded.
	firstUnloaded int
	waiting       []results
	sums          [][]float64
}

type results struct {
	index int
	parts []*Tensor
	// readers is the number of tiles, from the first, that must have been loaded.
	readers int
}

func (s *sweep) run() []float64 {
	s.loaded, s.sums = make([]bool, len(s.tiles)), make([][]float64, len(s.tiles))
	var group sync.WaitGroup
	failures := make([]error, len(s.workers))
	for i, w := range s.workers {
		group.Go(func() {
			defer Catch(&failures[i])
			s.work(w)
		})
	}
	group.Wait()
	for _, err := range failures {
		Must(err)
	}
	s.storeReady()
	totals := make([]float64, len(s.outputs)-s.numOutputs)
	for _, sums := range s.sums { // in the order of tiles, whoever ran them
		for i, sum := range sums {
			totals[i] += sum
		}
	}
	return totals
}

func (s *sweep) work(w *worker) {
	for index := s.loadNext(w); index < len(s.tiles); {
		done := results{index, s.executable.run(w.core, s.scalars, w.windows), s.readers(index)}
		s.mu.Lock()
		s.waiting = append(s.waiting, done)
		s.mu.Unlock()
		s.storeReady()
		index = s.loadNext(w)
		s.storeReady()
	}
}

func (s *sweep) readers(index int) int {
	if !s.overwrites {
		return 0
	}
	own, readers := s.tiles[index], index+1
	for later := index + 1; later < len(s.tiles) && s.tiles[later].rows.Start-s.down.Before < own.rows.End; later++ {
		if s.tiles[later].grow(s.down, s.across).intersect(own).area() > 0 {
			readers = later + 1
		}
	}
	return readers
}

// loadNext claims a tile and loads it. Past the last one it loads nothing.
func (s *sweep) loadNext(w *worker) int {
	s.mu.Lock()
	index := s.claimed
	s.claimed++
	s.mu.Unlock()
	if index >= len(s.tiles) {
		return index
	}
	w.load(s.tiles[index], s.sources)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.loaded[index] = true
	for s.firstUnloaded < len(s.tiles) && s.loaded[s.firstUnloaded] {
		s.firstUnloaded++
	}
	return index
}

func (s *sweep) storeReady() {
	for {
		s.mu.Lock()
		i := slices.IndexFunc(s.waiting, func(r results) bool { return r.readers <= s.firstUnloaded })
		if i < 0 {
			s.mu.Unlock()
			return
		}
		ready := s.waiting[i]
		s.waiting = slices.Delete(s.waiting, i, i+1)
		s.mu.Unlock()
		s.store(ready)
	}
}

func (s *sweep) store(r results) {
	defer Release(r.parts...)
	own := s.tiles[r.index]
	window := own.grow(tile.Halo{}, s.across)
	for i, part := range r.parts[:s.numOutputs] {
		size := part.shape.DType.Size()
		s.eachRun(own, window, func(inWindow, inVolume, n int) {
			_, err := s.sinks[i].WriteAt(part.bytes()[inWindow*size:][:n*size], int64(inVolume*size))
			Must(err)
		})
	}
	for _, terms := range r.parts[s.numOutputs:] {
		total := 0.0
		s.eachRun(own, window, func(inWindow, _, n int) { total += sum(values[float32](terms)[inWindow:][:n]) })
		s.sums[r.index] = append(s.sums[r.index], total)
	}
}

// sum adds in float64, in four chains so that the additions overlap.
func sum(terms []float32) float64 {
	var a, b, c, d float64
	for ; len(terms) >= 4; terms = terms[4:] {
		a, b, c, d = a+float64(terms[0]), b+float64(terms[1]), c+float64(terms[2]), d+float64(terms[3])
	}
	for _, term := range terms {
		a += float64(term)
	}
	return a + b + c + d
}
