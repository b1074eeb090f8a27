package xla

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
)

// GPU describes the three things that the CUDA device needs. One that is missing is empty.
type GPU struct {
	// Card is the first that CUDA_VISIBLE_DEVICES allows.
	Card   string `json:"card"`
	Driver string `json:"driver"`
	// Plugin is the path of XLA's CUDA plugin.
	Plugin string `json:"plugin"`
	// FreeBytes is the card's free memory.
	FreeBytes int64 `json:"free_bytes"`
	// Problems say what is missing, and how to mend it. With none, the device should open.
	Problems []string `json:"problems"`
}

// FindGPU looks for a card, its driver and the plugin. It loads no plugin.
func FindGPU(ctx context.Context, o Options) GPU {
	gpu := findCard(os.DirFS("/"), askDriver())
	gpu.addPlugin(o.cudaPlugins(ctx))
	return gpu
}

func findCard(root fs.FS, driver driverAnswer) GPU {
	gpu := GPU{Card: driver.name, FreeBytes: driver.freeBytes, Problems: []string{}}
	if driver.version > 0 {
		gpu.Driver = fmt.Sprintf("for CUDA %d.%d", driver.version/1000, driver.version%1000/10)
	}
	if gpu.Card == "" && driver.status != cudaNoDevice && isCardFitted(root) {
		gpu.Card = "an NVIDIA card"
	}
	problem := func(format string, args ...any) { gpu.Problems = append(gpu.Problems, fmt.Sprintf(format, args...)) }
	if gpu.Card == "" {
		problem("no NVIDIA card is visible (check nvidia-smi and CUDA_VISIBLE_DEVICES)")
	}
	switch {
	case driver.version == 0:
		problem("NVIDIA's driver is missing (libcuda.so.1 does not load)")
	case driver.version < oldestCUDA:
		problem("NVIDIA's driver is %s, and XLA needs 12 or later (update it)", gpu.Driver)
	case driver.status != 0 && driver.status != cudaNoDevice:
		problem("NVIDIA's driver fails with CUDA error %d (check nvidia-smi)", driver.status)
	}
	return gpu
}

const oldestCUDA = 12000

func (g *GPU) addPlugin(found []string) {
	if len(found) == 0 {
		g.Problems = append(g.Problems, "XLA's CUDA plugin is missing (run pip install 'jax[cuda12]', in the Python environment that is active)")
		return
	}
	g.Plugin = found[0]
	if err := checkLibrary(g.Plugin); err != nil && len(found) == 1 {
		g.Problems = append(g.Problems, fmt.Sprintf("XLA's CUDA plugin cannot load: %v", err))
	}
}

// isCardFitted needs no driver.
func isCardFitted(root fs.FS) bool {
	const nvidia, displayController = "0x10de", "0x03"
	if cards, _ := fs.Glob(root, "dev/nvidia[0-9]*"); len(cards) > 0 { // only a bad pattern fails
		return true
	}
	devices, _ := fs.Glob(root, "sys/bus/pci/devices/*")
	for _, device := range devices {
		vendor, _ := fs.ReadFile(root, path.Join(device, "vendor"))
		class, _ := fs.ReadFile(root, path.Join(device, "class"))
		if strings.HasPrefix(string(vendor), nvidia) && strings.HasPrefix(string(class), displayController) {
			return true
		}
	}
	return false
}
