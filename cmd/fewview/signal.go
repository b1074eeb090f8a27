package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

const interrupted = "fewview: interrupted; run the same command again to resume from the finished work"

// gracePeriod is how long an interrupted job has to remove its temporary files.
const gracePeriod = 2 * time.Second

// untilSignal returns a context that Ctrl-C or SIGTERM cancels. XLA cannot be
// cancelled while it compiles or runs a graph, so after the grace period the
// process ends anyway. That is safe: a file gets its name only once it is whole.
func untilSignal() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, func() {
		stop() // a second signal ends the process at once
		time.Sleep(gracePeriod)
		fmt.Fprintln(os.Stderr, "\n"+interrupted)
		os.Exit(exitFailure)
	})
	return ctx
}
