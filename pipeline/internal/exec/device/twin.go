package device

import (
	"io"
	"slices"
	"sync"

	"fewview/ct"
	"fewview/customops/sparse"
)

// A Twin computes a tiled program's tiles in native code. It returns the function of one thread.
// A stream gives it the layout of its arrays, and holds the duals as float16. Otherwise the layout is nil.
type Twin func(streamed *sparse.Layout) TileFunc

// A TileFunc computes some lines of some rows, and returns their share of the program's
// sums. It reads no further beyond them than the program's graph does.
type TileFunc func(rows, lines ct.Span, scalars map[string]float64, sources map[string]io.ReaderAt, sinks map[string]io.WriterAt) (sums map[string]float64)

// A twinWorker is one thread of a [Twin].
type twinWorker struct {
	program *Program
	run     TileFunc
	// spare holds logs that have been replayed. The threads share it.
	spare *sync.Pool

	logs []*writeLog
	sums []float64
}

// load does all the work, since a twin reads as it goes. Results that would overwrite an input are held back.
func (w *twinWorker) load(s *sweep, own box) {
	p, sinks := w.program, slices.Clone(s.sinks)
	w.logs = nil
	for i := 0; s.overwrites && i < len(sinks); i++ {
		w.logs = append(w.logs, w.spare.Get().(*writeLog))
		sinks[i] = w.logs[i]
	}
	own = own.intersect(s.all)
	sums := w.run(own.rows, own.lines, named(p.signature.Scalars, s.scalars), named(p.Reads, s.sources), named(sortedKeys(p.Writes), sinks))
	w.sums = pick(sums, p.sums)
}

func (w *twinWorker) compute(s *sweep, _ box) (store func() []float64) {
	logs, sums := w.logs, w.sums
	return func() []float64 {
		for i, log := range logs {
			log.replay(s.sinks[i])
			w.spare.Put(log)
		}
		return sums
	}
}

// A writeLog keeps writes for later.
type writeLog struct {
	data   []byte
	writes []loggedWrite
}

type loggedWrite struct {
	offset int64
	length int
}

func (l *writeLog) WriteAt(p []byte, offset int64) (int, error) {
	l.data = append(l.data, p...)
	l.writes = append(l.writes, loggedWrite{offset, len(p)})
	return len(p), nil
}

// replay empties the log into a sink.
func (l *writeLog) replay(sink io.WriterAt) {
	rest := l.data
	for _, write := range l.writes {
		_, err := sink.WriteAt(rest[:write.length], write.offset)
		Must(err)
		rest = rest[write.length:]
	}
	l.data, l.writes = l.data[:0], l.writes[:0]
}
