// Package xla opens the backend that runs fewview's graphs, and finds or
// installs the PJRT plugin behind it.
//
// The CPU plugin is the first of these that loads: the path in [Options], the
// path in $FEWVIEW_PLUGIN, xla_cpu_pjrt.so beside the executable, the user's
// cache, OpenXLA's pinned wheel fetched by pip, and whatever GoMLX's installer
// fetches. The CUDA plugin is found but never installed: see [FindGPU].
//
// This package changes no setting of the process unless you call [TuneProcess].
// There are two exceptions. Opening a GPU adds CUDA's folder to $XLA_FLAGS. And on
// Linux, a program that imports this package gives every new thread a signal
// stack, without which a signal to one of XLA's threads can corrupt the heap.
package xla

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/simplego"

	"fewview/ct"
)

// The devices.
const (
	Auto = "auto" // CUDA where a GPU and its plugin are present, else CPU
	CPU  = "cpu"
	CUDA = "cuda"
	Go   = "go" // GoMLX's pure Go backend, which is slow but needs no plugin
)

// PluginVariable is the environment variable that stands in for [Options.Plugin].
const PluginVariable = "FEWVIEW_PLUGIN"

// Options says which runtime to open. The zero value picks one.
type Options struct {
	// Device is [Auto], [CPU], [CUDA] or [Go].
	Device string
	// Plugin is the path of a PJRT plugin to use instead of searching.
	Plugin string
	// NativeProjector says that no projector will run as a graph. After [TuneProcess], a
	// CPU then compiles in half the time, but would run such a graph several times more
	// slowly. The first call that opens the plugin decides this for the process.
	NativeProjector bool
	// Log, unless nil, is told of slow work such as a download.
	Log func(string)
}

// Runtime is an open backend. It is shared by the whole process: do not finalize it.
type Runtime struct {
	Backend backends.Backend
	// Device is [CPU], [CUDA] or [Go]. On the CPU, Go can read and write
	// tensors in place.
	Device string
	// Plugin is the absolute path of the plugin; [Go] has none.
	Plugin string
	// Memory is how many bytes of tensors a GPU can hold. It is zero where tensors are in the host's memory.
	Memory int64
}

// A request is what decides which runtime [Open] returns.
type request struct{ device, plugin string }

var (
	opening sync.Mutex
	opened  = map[request]*Runtime{}
)

// Open returns the runtime for a device, opening it on first use. A wrong
// device or plugin path is a [ct.InputError].
func Open(ctx context.Context, o Options) (*Runtime, error) {
	opening.Lock()
	defer opening.Unlock()

	asked := request{cmp.Or(o.Device, Auto), o.plugin()}
	if asked.device == Go {
		asked.plugin = ""
	}
	if r, ok := opened[asked]; ok {
		return r, nil
	}
	if o.Log == nil {
		o.Log = func(string) {}
	}
	r, err := open(ctx, asked, o)
	if err != nil {
		return nil, err
	}
	opened[asked] = r
	return r, nil
}

func open(ctx context.Context, asked request, o Options) (*Runtime, error) {
	switch {
	case asked.device == Go:
		backend, err := simplego.New("")
		if err != nil {
			return nil, fmt.Errorf("opening the pure Go backend: %w", err)
		}
		return &Runtime{Backend: backend, Device: Go}, nil
	case asked.device != Auto && asked.device != CPU && asked.device != CUDA:
		return nil, ct.InputErrorf("device is %q; use auto, cpu, cuda or go", asked.device)
	case asked.device == CPU && isCUDAPlugin(asked.plugin):
		return nil, ct.InputErrorf("device is cpu, but %s names the CUDA plugin %s; change one of them", o.pluginSetting(), asked.plugin)
	case asked.device == CUDA || isCUDAPlugin(asked.plugin):
		r, err := openCUDA(ctx, o)
		if errors.Is(err, errNoCard) { // auto, on a node of a cluster that has GPUs elsewhere
			asked.plugin = ""
			break
		}
		if err != nil {
			return nil, ct.InputErrorf("the GPU cannot be used: %w; correct that, or use device: cpu", err)
		}
		return r, nil
	case asked.device == Auto && o.Plugin == "":
		// $FEWVIEW_PLUGIN may only be saying where the CPU's plugin is.
		r, err := openCUDA(ctx, o)
		if err == nil {
			return r, nil
		}
		if !errors.Is(err, errNoCard) {
			o.Log(fmt.Sprintf("Using the CPU: %v", err))
		}
	}
	if asked.plugin == "" {
		return search(ctx, cpuSources(o.Log), func(path string) (*Runtime, error) { return loadCPU(path, o) })
	}
	// To fall back on another plugin would hide the user's mistake.
	r, err := loadCPU(asked.plugin, o)
	if err != nil {
		return nil, ct.InputErrorf("%s: %w; name a PJRT plugin such as %s, or unset it and fewview will find one", o.pluginSetting(), err, pluginFile)
	}
	return r, nil
}

// plugin is the one that the user named, or "".
func (o Options) plugin() string { return cmp.Or(o.Plugin, os.Getenv(PluginVariable)) }

func (o Options) pluginSetting() string {
	if o.Plugin != "" {
		return "plugin"
	}
	return "$" + PluginVariable
}
