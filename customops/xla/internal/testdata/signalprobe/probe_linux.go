// Package signalprobe tells tests where a thread handles its signals. It is a
// package because a test file cannot use cgo.
package signalprobe

/*
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { NO_ANSWER, ON_SIGNAL_STACK, ON_RUNNING_STACK };
static atomic_int answer;

static void answer_probe(int signal) {
	stack_t stack;
	sigaltstack(NULL, &stack);
	answer = stack.ss_flags & SS_ONSTACK ? ON_SIGNAL_STACK : ON_RUNNING_STACK;
}

static int send_probe(int thread) {
	// Go installs its handlers with the same flags.
	struct sigaction action = {.sa_handler = answer_probe, .sa_flags = SA_ONSTACK | SA_RESTART};
	answer = NO_ANSWER;
	if (sigaction(SIGRTMAX, &action, NULL)) return -1;
	return syscall(SYS_tgkill, getpid(), thread, SIGRTMAX);
}

static int probe_answer(void) { return answer; }
*/
import "C"

import (
	"fmt"
	"syscall"
	"time"
)

const patience = 10 * time.Second

// UsesSignalStack signals a thread of this process, and reports whether the handler
// ran on a stack of its own. The error is [syscall.ESRCH] if the thread has ended.
// Make one call at a time.
func UsesSignalStack(thread int) (bool, error) {
	if failed, err := C.send_probe(C.int(thread)); failed != 0 {
		return false, err
	}
	for start := time.Now(); time.Since(start) < patience; time.Sleep(time.Millisecond) {
		if answer := C.probe_answer(); answer != C.NO_ANSWER {
			return answer == C.ON_SIGNAL_STACK, nil
		}
		if err := syscall.Tgkill(syscall.Getpid(), thread, 0); err != nil {
			return false, err
		}
	}
	return false, fmt.Errorf("thread %d did not handle a signal in %v", thread, patience)
}
