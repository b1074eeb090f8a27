package host

import (
	"errors"
	"io/fs"
	"path/filepath"
	"runtime"

	"golang.org/x/sys/unix"
)

// A Disk is the file system that a folder is on.
type Disk struct {
	// Free is how many bytes an ordinary user can still write. It knows nothing of quotas, and has no limit if it is unknown.
	Free int64
	// InMemory says that files take memory and not disk, as they do in a tmpfs.
	InMemory bool
	// Device is the same for folders that share their free space.
	Device uint64
}

// DiskOf asks about the nearest folder on a path that exists. The empty path is on no disk.
func DiskOf(folder string) Disk {
	const tmpfs, ramfs = 0x01021994, 0x858458f6 // from linux/magic.h
	var file unix.Stat_t
	path := filepath.Clean(folder)
	for errors.Is(unix.Stat(path, &file), fs.ErrNotExist) && path != filepath.Dir(path) {
		path = filepath.Dir(path)
	}
	var system unix.Statfs_t
	if folder == "" || unix.Statfs(path, &system) != nil {
		return Disk{Free: unlimited}
	}
	d := Disk{Free: unlimited, InMemory: runtime.GOOS == "linux" && (system.Type == tmpfs || system.Type == ramfs), Device: file.Dev}
	if system.Blocks > 0 { // ramfs and some network file systems state no size
		d.Free = int64(system.Bavail) * int64(system.Bsize) //nolint:unconvert // the types differ by platform
	}
	return d
}
