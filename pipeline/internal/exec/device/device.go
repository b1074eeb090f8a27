// Package device holds tensors on a PJRT device and runs compiled graphs on them.
//
// Go's collector does not see device memory, so tensors are counted and
// released by hand. Failures panic, as they do in GoMLX: a caller wraps its work
// in [Catch] once.
package device

import (
	"fmt"
	"maps"
	"runtime"
	"sync"

	"github.com/gomlx/gomlx/backends"
	"golang.org/x/sync/errgroup"

	"fewview/customops/xla"
)

// Options tune how programs run. No option changes a volume's values.
type Options struct {
	// Threads is the number of cores to use. Each works on a tile, with scratch of its own.
	Threads int
	// Tiling, unless zero, is used instead of [TilingFor]'s.
	Tiling Tiling
	// Whole runs every graph as it is written, with no tiles and no access to
	// device memory from Go. That is how a GPU always runs.
	Whole bool
}

// A Device owns the tensors and programs of one job.
type Device struct {
	backend backends.Backend
	options Options
	// inPlace says that Go reads and writes tensors where they lie.
	inPlace bool
	// gpu says that programs are compiled as a GPU needs them.
	gpu bool
	// capacity is the bytes that the device can hold, or zero if they are the host's.
	capacity int64

	mu       sync.Mutex
	live     map[*Tensor]struct{}
	programs []*sharedProgram
	zeros    map[string]*Program
	usage    Usage
	// resident is the bytes of the tensors on the device. Those that may leave it are parked, oldest first.
	resident int64
	parked   []*Tensor
}

// Usage counts what a device has done.
type Usage struct {
	// Transfers is the number of times that Go read or wrote a tensor.
	Transfers int
	// Tensors is the number alive now.
	Tensors int
	// ScratchBytes is XLA's own figure for the temporaries of the largest
	// program, times the number of its tiles that run at once.
	ScratchBytes int64
}

// New returns a device on a runtime. Close it to free what it holds.
func New(rt *xla.Runtime, o Options) *Device {
	o.Threads = max(o.Threads, 1)
	return &Device{
		backend: rt.Backend, options: o, inPlace: rt.Device == xla.CPU && !o.Whole,
		gpu: rt.Device == xla.CUDA, capacity: rt.Memory,
		live: map[*Tensor]struct{}{}, zeros: map[string]*Program{},
	}
}

// Usage reports the counts so far.
func (d *Device) Usage() Usage {
	d.mu.Lock()
	defer d.mu.Unlock()
	usage := d.usage
	usage.Tensors = len(d.live)
	return usage
}

// Alive lists the tensors that exist now, for [Device.FreeAllBut].
func (d *Device) Alive() map[*Tensor]struct{} { return maps.Clone(d.live) }

// FreeAllBut frees what work that broke off has left behind.
func (d *Device) FreeAllBut(kept map[*Tensor]struct{}) {
	for t := range d.live {
		if _, keep := kept[t]; !keep && !t.pinned {
			t.free()
		}
	}
}

// Close frees every tensor, and releases every program.
func (d *Device) Close() {
	for t := range d.live {
		t.free()
	}
	for _, program := range d.programs {
		program.release()
	}
	d.programs = nil
	xla.ReturnFreedMemory()
}

// Catch turns a panic with an error into *err. Defer it. Faults in Go code
// itself still panic.
func Catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case runtime.Error:
		panic(cause)
	case error:
		*err = cause
	default:
		*err = fmt.Errorf("%v", cause)
	}
}

// Must panics with err, for [Catch] to return.
func Must(err error) {
	if err != nil {
		panic(err)
	}
}

// Each calls work on every item, so many at once. A failure in any panics in the caller.
func Each[T any](items []T, atOnce int, work func(T)) {
	var group errgroup.Group
	group.SetLimit(max(atOnce, 1))
	for _, item := range items {
		group.Go(func() (err error) {
			defer Catch(&err)
			work(item)
			return nil
		})
	}
	Must(group.Wait())
}
