package statefile

import (
	"golang.org/x/sys/unix"

	"fewview/internal/resident"
)

// memory lies outside Go's heap, which the collector would otherwise let grow to twice its size.
type memory []byte

func newMemory(size int) (memory, error) {
	m, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	resident.PreferHugePages(m)
	return m, err
}

func (m memory) ReadAt(p []byte, offset int64) (int, error) { return copy(p, m[offset:]), nil }

func (m memory) WriteAt(p []byte, offset int64) (int, error) { return copy(m[offset:], p), nil }

func (m memory) Close() error { return unix.Munmap(m) }
