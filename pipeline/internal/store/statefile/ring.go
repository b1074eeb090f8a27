package statefile

import (
	"io"
	"os"

	"golang.org/x/sys/unix"

	"fewview/ct"
)

type storage interface {
	io.ReaderAt
	io.WriterAt
}

type memory []byte

func (m memory) ReadAt(p []byte, offset int64) (int, error) { return copy(p, m[offset:]), nil }

func (m memory) WriteAt(p []byte, offset int64) (int, error) { return copy(m[offset:], p), nil }

// A ring holds one volume and a little more, its lag. Each step writes the volume that
// much earlier in the ring than it reads it, so over rows that it no longer needs.
type ring struct {
	storage
	// These are in bytes. width is that of a value.
	size, lag, width int64
}

func (s *State) newRing(in storage, width int) ring {
	return ring{in, int64(width) * int64(s.Values+s.Lag), int64(width) * int64(s.Lag), int64(width)}
}

// file is nil for a ring in memory.
func (r ring) file() *os.File {
	file, _ := r.storage.(*os.File)
	return file
}

// A turnedRing is the volume that one step reads, and that the step before has written.
type turnedRing struct {
	ring
	start int64
}

func (r ring) at(turn int) turnedRing {
	return turnedRing{r, int64(turn) * (r.size - r.lag) % max(r.size, 1)}
}

func (r turnedRing) ReadAt(p []byte, offset int64) (int, error) {
	return r.transfer(r.storage.ReadAt, p, offset)
}

func (r turnedRing) WriteAt(p []byte, offset int64) (int, error) {
	return r.transfer(r.storage.WriteAt, p, offset)
}

func (r turnedRing) transfer(do func([]byte, int64) (int, error), p []byte, offset int64) (done int, err error) {
	for done < len(p) && err == nil {
		place := (r.start + offset + int64(done)) % r.size
		var n int
		n, err = do(p[done:][:min(int64(len(p)-done), r.size-place)], place)
		done += n
	}
	return done, err
}

// expect leaves out any values past the ring's end, since it is only advice.
func (r turnedRing) expect(values ct.Span) {
	if file := r.file(); file != nil && values.Len() > 0 {
		_ = unix.Fadvise(int(file.Fd()), (r.start+r.width*int64(values.Start))%r.size, r.width*int64(values.Len()), unix.FADV_WILLNEED)
	}
}
