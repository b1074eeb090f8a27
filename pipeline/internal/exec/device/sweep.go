package device

import (
	"io"
	"slices"
	"sync"
)

// A sweep runs a tiled program on some of its tiles. A thread takes whichever tile is next.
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
	waiting       []tileResults
	sums          [][]float64
}

// A tileWorker is one thread. Once it has loaded a tile, it reads the sources no more.
type tileWorker interface {
	load(s *sweep, own box)
	compute(s *sweep, own box) (store func() []float64)
}

type tileResults struct {
	index int
	// store writes the tile, and returns its sums.
	store func() []float64
	// readers is the number of tiles, from the first, that must have been loaded.
	readers int
}

// run returns the program's sums.
func (s *sweep) run() []float64 {
	s.loaded = make([]bool, len(s.tiles))
	s.sums = make([][]float64, len(s.tiles))
	Each(s.workers, len(s.workers), s.work)
	s.storeReady()
	totals := make([]float64, s.numSums)
	for _, sums := range s.sums { // in the order of tiles, whoever ran them
		for i, sum := range sums {
			totals[i] += sum
		}
	}
	return totals
}

func (s *sweep) work(w tileWorker) {
	for index := s.loadNext(w); index < len(s.tiles); {
		done := tileResults{index, w.compute(s, s.tiles[index]), s.readers(index)}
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
func (s *sweep) loadNext(w tileWorker) int {
	s.mu.Lock()
	index := s.claimed
	s.claimed++
	s.mu.Unlock()
	if index >= len(s.tiles) {
		return index
	}
	w.load(s, s.tiles[index])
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
		i := slices.IndexFunc(s.waiting, func(r tileResults) bool { return r.readers <= s.firstUnloaded })
		if i < 0 {
			s.mu.Unlock()
			return
		}
		ready := s.waiting[i]
		s.waiting = slices.Delete(s.waiting, i, i+1)
		s.mu.Unlock()
		s.sums[ready.index] = ready.store()
	}
}
