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
}

func newReporter(j Job) reporter {
	return reporter{&Result{Version: resultVersion, Warnings: []string{}}, j.Progress, j.Log}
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
