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
	io.Closer
}

// A ring holds one volume and a little more, its lag. Each step writes the volume that
// much earlier in the ring than it reads it, so over rows that it no longer needs.
type ring struct {
	storage
	// These are in bytes. width is that of a value.
	size, lag, width int64
}

func (s *State) newRing(in storage, width int) ring {
	return ring{in, int64(width) * int64(max(s.Values+s.Lag, 1)), int64(width) * int64(s.Lag), int64(width)}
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
	return turnedRing{r, int64(turn) * (r.size - r.lag) % r.size}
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

// View returns some bytes without a copy, or nil if they are in a file or pass the ring's end.
func (r turnedRing) View(offset int64, n int) []byte {
	m, inMemory := r.storage.(memory)
	if place := (r.start + offset) % r.size; inMemory && place+int64(n) <= r.size {
		return m[place:][:n]
	}
	return nil
}

// expect leaves out any values past the ring's end, since it is only advice.
func (r turnedRing) expect(values ct.Span) {
	if file := r.file(); file != nil && values.Len() > 0 {
		_ = unix.Fadvise(int(file.Fd()), (r.start+r.width*int64(values.Start))%r.size, r.width*int64(values.Len()), unix.FADV_WILLNEED)
	}
}
