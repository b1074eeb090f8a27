package xla

/*
#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
static void keep_freed_memory(void) {
	mallopt(M_MMAP_MAX, 0);
	mallopt(M_TRIM_THRESHOLD, -1);
	mallopt(M_ARENA_MAX, 1); // only the main arena keeps large blocks
}
static void return_freed_memory(void) { malloc_trim(0); }
#else
static void keep_freed_memory(void) {}
static void return_freed_memory(void) {}
#endif
*/
import "C"

// keepFreedMemory stops glibc from handing large blocks back to the kernel.
// XLA allocates its scratch anew in every call, and faulting those pages in
// again costs more than the arithmetic.
func keepFreedMemory() { C.keep_freed_memory() }

// ReturnFreedMemory hands the memory of freed tensors back to the system.
// After [TuneProcess], the process otherwise keeps it for the next ones.
func ReturnFreedMemory() { C.return_freed_memory() }
