package xla

// oneDNN's matrix product, inside XLA, moves its stack pointer into a heap block. If
// the thread has no signal stack, the kernel then writes a signal's frame over the heap.
//
// XLA starts threads at any time, and has no hook for them. So the executable defines
// pthread_create, which the dynamic linker prefers to libc's, and gives each new
// thread a signal stack. Go's threads use the one that they are given.

/*
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <threads.h>

// Only the pages that a handler touches take memory. The guard is a whole page on any CPU.
enum { GUARD_BYTES = 64 << 10, STACK_BYTES = 256 << 10, MAPPED_BYTES = GUARD_BYTES + STACK_BYTES };

// A new thread finds its task at the bottom of its signal stack.
typedef struct {
	void *(*run)(void *);
	void *argument;
} thread_task;

static void *map_signal_stack(void) {
	char *guard = mmap(NULL, MAPPED_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
	if (guard == MAP_FAILED) return NULL;
	if (mprotect(guard + GUARD_BYTES, STACK_BYTES, PROT_READ | PROT_WRITE)) {
		munmap(guard, MAPPED_BYTES);
		return NULL;
	}
	return guard + GUARD_BYTES;
}

static void unmap_signal_stack(void *stack) { munmap((char *)stack - GUARD_BYTES, MAPPED_BYTES); }

static void leave_signal_stack(void *stack) {
	// This fails in a thread that ends inside a handler, and so still needs the stack.
	if (sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL) == 0) unmap_signal_stack(stack);
}

static void *run_with_signal_stack(void *stack) {
	thread_task task = *(thread_task *)stack;
	void *result;
	sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = STACK_BYTES}, NULL);
	pthread_cleanup_push(leave_signal_stack, stack);
	result = task.run(task.argument);
	pthread_cleanup_pop(1);
	return result;
}

typedef int thread_creator(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

// In a static executable dlsym finds nothing. There libc's function has this
// second name, and is linked in because thrd_create calls it.
extern thread_creator __pthread_create __attribute__((weak));
__attribute__((used)) static void *const links_libc_creator = thrd_create;

static thread_creator *libc_creator;

static void find_libc_creator(void) {
	libc_creator = __pthread_create ? __pthread_create : (thread_creator *)dlsym(RTLD_NEXT, "pthread_create");
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument) {
	static pthread_once_t found = PTHREAD_ONCE_INIT;
	pthread_once(&found, find_libc_creator);
	thread_task *stack = map_signal_stack();
	if (!stack) return EAGAIN;
	*stack = (thread_task){run, argument};
	int failure = libc_creator(thread, attributes, run_with_signal_stack, stack);
	if (failure) unmap_signal_stack(stack);
	return failure;
}
*/
import "C"
