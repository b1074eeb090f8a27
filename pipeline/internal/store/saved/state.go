package saved

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// A State is the folder of a solve that is on disk. Only one process has it open.
type State struct {
	Root *os.Root
	lock *flock.Flock
}

const stateExtension, lockName = ".state", "lock"

// OpenState makes the folder if need be. If another process has it, such as the
// first copy of a task that a scheduler has started twice, it waits.
func (f Folder) OpenState(ctx context.Context, name Key) (*State, error) {
	path := f.path(name, stateExtension)
	for {
		if err := os.MkdirAll(path, 0o777); err != nil {
			return nil, err
		}
		lock := flock.New(filepath.Join(path, lockName))
		locked, err := lock.TryLock()
		if locked || err != nil { // some network file systems have no locks
			root, err := os.OpenRoot(path)
			if err != nil {
				_ = lock.Unlock() // the first error is the one to report
				return nil, err
			}
			return &State{root, lock}, nil
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(time.Second):
		}
	}
}

// Close leaves the files for a later run.
func (s *State) Close() {
	_ = s.Root.Close() // a folder holds no data to lose
	_ = s.lock.Unlock()
}

// HasState reports whether a run has left the folder.
func (f Folder) HasState(name Key) bool {
	_, err := os.Stat(f.path(name, stateExtension))
	return f != "" && err == nil
}

// DropState removes the folder, unless a process has it open.
func (f Folder) DropState(name Key) {
	if !f.HasState(name) {
		return
	}
	path := f.path(name, stateExtension)
	lock := flock.New(filepath.Join(path, lockName))
	if locked, err := lock.TryLock(); locked || err != nil {
		_ = os.RemoveAll(path) // what stays does no harm
		_ = lock.Unlock()
	}
}
