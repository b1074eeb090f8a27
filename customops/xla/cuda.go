package xla

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/gomlx/go-xla/pkg/pjrt"
)

// UsableShare is the part of a card's free memory that tensors may take. The
// rest is for compiled programs and CUDA's libraries.
const UsableShare = 0.9

// HostBytesForCUDA allows for CUDA's libraries and compiler in the host's memory.
// It is a guess, since they have never been loaded with a card.
const HostBytesForCUDA = 2 << 30

// cudaClient takes memory only as it is needed, and on only one card. By default
// XLA takes three quarters of every card in the machine.
var cudaClient = pjrt.NamedValuesMap{"preallocate": false, "visible_devices": []int64{0}, "memory_fraction": float32(1)}

// errNoCard is the error for the device [Auto] where there is no card, which is no fault.
var errNoCard = errors.New("no NVIDIA card")

// openCUDA opens the first CUDA plugin that loads.
func openCUDA(ctx context.Context, o Options) (*Runtime, error) {
	gpu := findCard(os.DirFS("/"), askDriver())
	if gpu.Card == "" && o.Device != CUDA {
		return nil, errNoCard
	}
	plugins := o.cudaPlugins(ctx)
	gpu.addPlugin(plugins)
	if len(gpu.Problems) > 0 {
		return nil, errors.New(strings.Join(gpu.Problems, "; "))
	}
	var failures []error
	for _, path := range plugins {
		r, err := load(CUDA, path)
		if err == nil {
			r.Memory = int64(UsableShare * float64(gpu.FreeBytes))
			return r, nil
		}
		failures = append(failures, fmt.Errorf("the CUDA plugin %s does not start: %w", path, err))
	}
	return nil, errors.Join(failures...)
}

// useToolkit tells XLA where ptxas and libdevice are, unless the user has. XLA
// takes this only from its flags. The function that it returns takes it back.
func useToolkit(plugin string) (undo func()) {
	const flag = "--xla_gpu_cuda_data_dir"
	toolkit, flags := toolkitBeside(plugin), os.Getenv(flagsVariable)
	if toolkit == "" || strings.Contains(toolkit, "'") || strings.Contains(flags, flag) || namesFile(flags) {
		return func() {}
	}
	return setVariable(flagsVariable, fmt.Sprintf("%s %s='%s'", flags, flag, toolkit))
}

// setVariable sets a variable of the environment, until undo is called.
func setVariable(name, value string) (undo func()) {
	before, wasSet := os.LookupEnv(name)
	_ = os.Setenv(name, value) // it fails only for a bad name
	return func() {
		if wasSet {
			_ = os.Setenv(name, before)
		} else {
			_ = os.Unsetenv(name)
		}
	}
}
