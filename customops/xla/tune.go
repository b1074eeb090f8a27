package xla

import (
	"os"
	"strings"
	"sync/atomic"
)

// TuneProcess makes solves on a CPU faster, by changing two settings of the
// whole process. It has glibc's allocator keep freed memory, until
// [ReturnFreedMemory], and it puts defaults in front of $XLA_FLAGS. Call it at
// the start of main: XLA reads its flags only once. Further calls do nothing.
//
// The threads that Go starts before main have already chosen how they allocate.
// To include them, start the program with MALLOC_ARENA_MAX=1 in its environment.
func TuneProcess() {
	if tuned.Swap(true) {
		return
	}
	keepFreedMemory()
	// The solver looks for NaN in the residual, so min and max need not carry
	// it. The vector width is an upper bound. Threads take a tile each, so
	// splitting a tile's loops again only adds waiting.
	const defaults = "--xla_cpu_enable_fast_min_max=true --xla_cpu_prefer_vector_width=512" +
		" --xla_disable_hlo_passes=cpu-parallel-task-assigner"
	prependFlags(defaults)
}

var tuned atomic.Bool

// prependFlags gives XLA some defaults, until undo is called. Flags that the user set win.
func prependFlags(defaults string) (undo func()) {
	flags := os.Getenv(flagsVariable)
	if namesFile(flags) {
		return func() {}
	}
	return setVariable(flagsVariable, defaults+" "+flags)
}

const flagsVariable = "XLA_FLAGS"

// namesFile reports whether XLA would take the value of its flags for a path.
func namesFile(flags string) bool {
	flags = strings.TrimSpace(flags)
	return flags != "" && !strings.HasPrefix(flags, "--")
}
