package remark

import "fmt"

// A Listener passes on how a job goes, while it runs. Nothing can be read back from it. The zero one hears nothing.
type Listener struct {
	log      func(line string)
	progress func(task string, done, total int)
	told     map[string]bool
}

// NewListener takes a job's callbacks, either of which may be nil.
func NewListener(log func(line string), progress func(task string, done, total int)) Listener {
	return Listener{log, progress, map[string]bool{}}
}

// Logf logs a line.
func (l Listener) Logf(format string, args ...any) {
	if l.log != nil {
		l.log(fmt.Sprintf(format, args...))
	}
}

// Tell logs the remarks that it has not logged before, and returns them all. A
// stage calls it before long work, so that a user can stop a job that is in doubt.
func (l Listener) Tell(said List) List {
	for _, r := range said {
		if l.log == nil || r.level == listed || l.told[r.subject()] {
			continue
		}
		l.told[r.subject()] = true
		if r.level == warned {
			r.text = "warning: " + r.text
		}
		l.log(r.text)
	}
	return said
}

// Task returns the progress function of one task.
func (l Listener) Task(name string) func(done, total int) {
	return func(done, total int) {
		if l.progress != nil {
			l.progress(name, done, total)
		}
	}
}
