package host

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"

	"golang.org/x/sys/unix"
)

// FreeDisk is how many bytes an ordinary user can still write in a folder,
// which need not exist yet. It knows nothing of quotas.
func FreeDisk(folder string) (int64, error) {
	stat, err := fileSystemOf(folder)
	if err != nil {
		return 0, err
	}
	if stat.Blocks == 0 { // ramfs and some network file systems state no size
		return unlimited, nil
	}
	return int64(stat.Bavail) * int64(stat.Bsize), nil //nolint:unconvert // the types differ by platform
}

// InMemory reports whether files in a folder, which need not exist yet, take
// memory and not disk, as they do in a tmpfs.
func InMemory(folder string) bool {
	const tmpfs, ramfs = 0x01021994, 0x858458f6 // from linux/magic.h
	stat, err := fileSystemOf(folder)
	return err == nil && runtime.GOOS == "linux" && (stat.Type == tmpfs || stat.Type == ramfs)
}

// fileSystemOf asks about the nearest folder on the path that exists.
func fileSystemOf(folder string) (stat unix.Statfs_t, err error) {
	for path := filepath.Clean(folder); ; path = filepath.Dir(path) {
		err = unix.Statfs(path, &stat)
		if err == nil {
			return stat, nil
		}
		if !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
			return stat, fmt.Errorf("finding the disk of %s: %w", folder, err)
		}
	}
}
