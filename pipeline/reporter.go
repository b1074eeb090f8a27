package pipeline

import (
	"fmt"
	"slices"
)

// A reporter gathers a job's result, and tells the caller how the job goes.
type reporter struct {
	result     *Result
	onProgress func(task string, done, total int)
	onLog      func(line string)
	// ownNotes are the result's notes about the job, and not about its scans.
	ownNotes []string
}

func newReporter(j Job) reporter {
	return reporter{result: &Result{Version: resultVersion, Warnings: []string{}}, onProgress: j.Progress, onLog: j.Log}
}

// warn adds warnings to the result and logs them. It skips empty and repeated ones.
func (r *reporter) warn(warnings ...string) {
	for _, warning := range warnings {
		if warning != "" && !slices.Contains(r.result.Warnings, warning) {
			r.result.Warnings = append(r.result.Warnings, warning)
			r.logf("warning: %s", warning)
		}
	}
}

// note adds a harmless fact to the result and logs it, once.
func (r *reporter) note(note string) {
	if !slices.Contains(r.ownNotes, note) {
		r.ownNotes = append(r.ownNotes, note)
		r.result.Notes = append(r.result.Notes, note)
		r.logf("%s", note)
	}
}

func (r *reporter) logf(format string, args ...any) {
	if r.onLog != nil {
		r.onLog(fmt.Sprintf(format, args...))
	}
}

// task returns the progress function of one task.
func (r *reporter) task(name string) func(done, total int) {
	return func(done, total int) {
		if r.onProgress != nil {
			r.onProgress(name, done, total)
		}
	}
}
