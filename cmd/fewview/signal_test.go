package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/customops/xla"
	"fewview/internal/testdata/check"
)

// compileForever is a program that is always inside XLA, and never looks at its context.
func compileForever() {
	rt, err := xla.Open(untilSignal(), xla.Options{Device: xla.CPU})
	if err != nil {
		panic(err)
	}
	for {
		mlx.MustExecOnce(rt.Backend, func(x *mlx.Node) *mlx.Node {
			for range 2000 {
				x = mlx.Sub(mlx.Sin(x), mlx.ReduceAllMean(x))
			}
			fmt.Println("compiling")
			return x
		}, make([]float32, 64))
	}
}

func TestASignalEndsTheProcessInsideXLA(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			ctx, kill := context.WithCancel(t.Context())
			defer kill()
			child := exec.CommandContext(ctx, "compile-forever")
			var stderr bytes.Buffer
			child.Stderr = &stderr
			stdout := check.Must(child.StdoutPipe())
			check.OK(t, child.Start())
			_, err := bufio.NewReader(stdout).ReadString('\n')
			check.OK(t, err)

			check.OK(t, child.Process.Signal(signal))
			defer time.AfterFunc(10*gracePeriod, kill).Stop()
			err = child.Wait()
			if child.ProcessState.ExitCode() != exitFailure || !strings.Contains(stderr.String(), interrupted) {
				t.Errorf("it ended with %v, and said %q", err, &stderr)
			}
		})
	}
}
