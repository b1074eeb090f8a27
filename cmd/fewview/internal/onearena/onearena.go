// Package onearena keeps glibc's allocator to one arena, in a program that imports it.
//
// Only the main arena keeps large freed blocks, and a thread never leaves its
// arena. Go starts its first threads before any Go code runs, so xla.TuneProcess
// comes too late for those, and a C constructor has to do it.
package onearena

/*
#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
__attribute__((constructor)) static void use_one_arena(void) { mallopt(M_ARENA_MAX, 1); }
#endif
*/
import "C"
