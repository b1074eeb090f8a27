package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

// A temporary file or folder is named with a dot, its output's name and a long
// random number. Its writer holds a lock, which the system drops when a process
// dies. So one that can be locked is a killed process's leftover.

// leastDigits is more than a user's own numbering has, and fewer than a random 63-bit number.
const leastDigits = 10

// lockName is the file that is locked in a temporary folder, since NFS cannot lock a folder.
const lockName = "lock"

var errTaken = errors.New("another process is writing it too")

// lock locks a file without waiting. On a file system with no locks it succeeds.
func lock(path string, flags int) (*flock.Flock, error) {
	l := flock.New(path, flock.SetFlag(os.O_RDWR|flags))
	if locked, err := l.TryLock(); err == nil && !locked {
		return nil, errTaken
	}
	return l, nil
}

// removeLeftovers removes what killed processes left while they wrote path.
func removeLeftovers(path string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir) // a new folder has none
	for _, entry := range entries {
		number, ok := strings.CutPrefix(entry.Name(), "."+filepath.Base(path))
		if !ok || len(number) < leastDigits || strings.Trim(number, "0123456789") != "" {
			continue
		}
		leftover := filepath.Join(dir, entry.Name())
		locked := leftover
		if entry.IsDir() {
			locked = filepath.Join(leftover, lockName)
		}
		if l, err := lock(locked, 0); err == nil {
			_ = os.Remove(locked) // while it is locked, so that a writer who has just made it notices
			_ = l.Close()
			_ = os.RemoveAll(leftover) // it may be another user's
		}
	}
}
