package xla

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gomlx/go-xla/pkg/pjrt"

	"fewview/ct"
)

// hasGPU reports whether NVIDIA's driver shows a card to this process.
func hasGPU() bool {
	cards, _ := filepath.Glob("/dev/nvidia[0-9]*") // only a bad pattern fails
	return len(cards) > 0
}

func isCUDAPlugin(path string) bool {
	return strings.Contains(strings.ToLower(filepath.Base(path)), "cuda")
}

// openCUDA opens the CUDA plugin from the folders that GoMLX searches.
func openCUDA() (*Runtime, error) {
	for _, path := range slices.Sorted(maps.Values(pjrt.AvailablePlugins())) {
		if isCUDAPlugin(path) {
			return load(CUDA, path)
		}
	}
	return nil, ct.InputErrorf("there is a GPU but no CUDA plugin for XLA; " +
		"run `pip install 'jax[cuda12]'` and set plugin to the xla_cuda_plugin.so that it installs")
}
