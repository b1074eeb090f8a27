package xla_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"

	"fewview/customops/xla"
	"fewview/customops/xla/internal/testdata/signalprobe"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
)

func threads(t *testing.T) (ids []int) {
	t.Helper()
	entries := check.Must(os.ReadDir("/proc/self/task"))
	for _, entry := range entries {
		id := check.Must(strconv.Atoi(entry.Name()))
		ids = append(ids, id)
	}
	return ids
}

// threadName is "" once the thread has ended.
func threadName(id int) string {
	name, _ := os.ReadFile(filepath.Join("/proc/self/task", strconv.Itoa(id), "comm"))
	return strings.TrimSpace(string(name))
}

func isXLAThread(id int) bool { return strings.Contains(threadName(id), "XLA") }

// wantSignalStack asks several times, since a thread has none just as it starts or ends.
func wantSignalStack(t *testing.T, id int) {
	t.Helper()
	for range 50 {
		safe, err := signalprobe.UsesSignalStack(id)
		if safe || errors.Is(err, syscall.ESRCH) {
			return
		}
		check.OK(t, err)
		time.Sleep(10 * time.Millisecond)
	}
	t.Errorf("the thread %s has no signal stack", threadName(id))
}

func TestEarlyAndLateThreadsHaveASignalStack(t *testing.T) {
	first := mustOpen(t, xla.Options{Device: xla.CPU})
	early := threads(t)
	// Under another path the plugin is opened again, and starts more threads.
	link := filepath.Join(t.TempDir(), "again.so")
	check.OK(t, os.Symlink(first.Plugin, link))
	mlx.MustExecOnce(mustOpen(t, xla.Options{Plugin: link}).Backend, mlx.Square, float32(3))

	all := threads(t)
	if !slices.ContainsFunc(all, func(id int) bool { return isXLAThread(id) && !slices.Contains(early, id) }) {
		t.Fatal("XLA started no later thread, so this test proves nothing")
	}
	for _, id := range all {
		wantSignalStack(t, id)
	}
}

// Without signal stacks, this test ends the process with a corrupted heap.
func TestMatrixProductsSurviveSignalsToXLAsThreads(t *testing.T) {
	const rows, side, products = 2048, 256, 100
	product := mlx.MustNewExec(xlatest.Backend(t), func(a, b *mlx.Node) *mlx.Node {
		return mlx.DotGeneral(a, []int{1}, nil, b, []int{0}, nil)
	})
	defer product.Finalize()
	a := tensors.FromScalarAndDimensions(float32(1), rows, side)
	b := tensors.FromScalarAndDimensions(float32(1), side, side)

	targets := slices.DeleteFunc(threads(t), func(id int) bool { return !isXLAThread(id) })
	if len(targets) == 0 {
		t.Fatal("found none of XLA's threads")
	}
	ctx, stop := context.WithCancel(t.Context())
	var sender sync.WaitGroup
	defer sender.Wait()
	defer stop()
	sender.Go(func() {
		for ctx.Err() == nil {
			for _, id := range targets {
				_ = syscall.Tgkill(os.Getpid(), id, syscall.SIGWINCH) // the thread may have ended
			}
			time.Sleep(100 * time.Microsecond)
		}
	})

	for i := range products {
		result := product.MustExec1(a, b)
		if slices.ContainsFunc(tensors.MustCopyFlatData[float32](result), func(sum float32) bool { return sum != side }) {
			t.Fatalf("product %d is wrong", i)
		}
		result.MustFinalizeAll()
	}
}

func TestEndedThreadsGiveBackTheirSignalStacks(t *testing.T) {
	mappings := func() int {
		return strings.Count(string(check.Read(t, "/proc/self/maps")), "\n")
	}
	const ended = 500
	before := mappings()
	for range ended {
		var thread sync.WaitGroup
		thread.Go(runtime.LockOSThread) // a thread that is still locked ends with its goroutine
		thread.Wait()
	}
	if added := mappings() - before; added >= ended {
		t.Errorf("%d threads have ended, and left %d mappings", ended, added)
	}
}
