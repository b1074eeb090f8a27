package xla

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gomlx/go-xla/pkg/pjrt"
)

func isCUDAPlugin(path string) bool {
	return strings.Contains(strings.ToLower(filepath.Base(path)), "cuda")
}

// cudaPatterns are where a plugin lies in a folder: as pip installs it, and as GoMLX does.
var cudaPatterns = []string{
	"jax_plugins/xla_cuda*/xla_cuda_plugin.so",
	"lib*/python*/site-packages/jax_plugins/xla_cuda*/xla_cuda_plugin.so",
	"xla_cuda*/xla_cuda_plugin.so",
	"xla_cuda_plugin.so",
	"pjrt_c_api_cuda*_plugin.so",
	"nvidia/pjrt_c_api_cuda*_plugin.so",
	"pjrt[-_]plugin[-_]cuda*.so",
}

// cudaPlugins lists the CUDA plugins to try, best first. It opens none of them,
// where go-xla's own search crashes on one that does not load.
func (o Options) cudaPlugins(ctx context.Context) []string {
	if named := o.plugin(); isCUDAPlugin(named) || o.Plugin != "" && o.Device == CUDA {
		return []string{named}
	}
	var found []string
	for _, folder := range cudaFolders(ctx) {
		if info, err := os.Stat(folder); err == nil && !info.IsDir() && isCUDAPlugin(folder) {
			found = append(found, folder)
		}
		for _, pattern := range cudaPatterns {
			names, _ := fs.Glob(os.DirFS(folder), pattern) // only a bad pattern fails
			for _, name := range names {
				if path := filepath.Join(folder, name); !slices.Contains(found, path) {
					found = append(found, path)
				}
			}
		}
	}
	return found
}

func cudaFolders(ctx context.Context) []string {
	folders := filepath.SplitList(os.Getenv(pjrt.PJRTPluginPathsEnv))
	if executable, err := os.Executable(); err == nil {
		// pip may have put fewview in the environment's bin, or in a package.
		bin := filepath.Dir(executable)
		folders = append(folders, bin, filepath.Join(bin, ".."), filepath.Join(bin, "../.."))
	}
	folders = append(folders, os.Getenv("VIRTUAL_ENV"), os.Getenv("CONDA_PREFIX"))
	folders = append(folders, pythonFolders(ctx)...)
	prefixes := []string{"/usr/local"}
	if home, err := os.UserHomeDir(); err == nil {
		prefixes = []string{filepath.Join(home, ".local"), "/usr/local"}
	}
	for _, prefix := range prefixes {
		folders = append(folders, filepath.Join(prefix, "lib/go-xla"), filepath.Join(prefix, "lib/gomlx/pjrt"))
	}
	folders = append(folders, filepath.SplitList(os.Getenv("LD_LIBRARY_PATH"))...)
	folders = append(folders, "/usr/local/lib", "/usr/lib")
	return slices.DeleteFunc(folders, func(folder string) bool { return folder == "" })
}

// pythonFolders are where the Python on the PATH finds packages.
func pythonFolders(ctx context.Context) []string {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	python := exec.CommandContext(ctx, "python3", "-c", `import sys; print(*sys.path, sep="\n")`)
	python.WaitDelay = time.Second
	lines, _ := python.Output() // with no Python there are none
	return strings.Split(string(lines), "\n")
}

// toolkitBeside returns the CUDA toolkit that was installed with a plugin, or "".
func toolkitBeside(plugin string) string {
	folder := filepath.Dir(plugin)
	candidates := []string{"../../nvidia/cuda_nvcc", "../nvidia/cuda_nvcc", "../nvidia"}
	if version, ok := strings.CutPrefix(filepath.Base(folder), "xla_cuda"); ok {
		candidates = slices.Insert(candidates, 0, "../../nvidia/cu"+version) // from CUDA 13 on
	}
	for _, candidate := range candidates {
		toolkit := filepath.Join(folder, candidate)
		if _, err := os.Stat(filepath.Join(toolkit, "nvvm/libdevice")); err == nil {
			return toolkit
		}
	}
	return ""
}
