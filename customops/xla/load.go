package xla

import (
	"debug/elf"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/gomlx/go-xla/pkg/pjrt"
	gomlxla "github.com/gomlx/gomlx/backends/xla"
)

// load opens the plugin at path, or returns the runtime that already has it.
// The caller holds the opening lock.
func load(device, path string) (*Runtime, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if r, ok := opened[request{device, path}]; ok {
		return r, nil
	}
	if err := checkLibrary(path); err != nil {
		return nil, err
	}
	config := path
	if strings.Contains(path, ",") {
		// GoMLX would take what follows a comma for options.
		dir, err := os.MkdirTemp("", "fewview-")
		if err != nil {
			return nil, err
		}
		defer os.RemoveAll(dir)
		config = filepath.Join(dir, pluginFile)
		if err := os.Symlink(path, config); err != nil {
			return nil, err
		}
	}
	// go-xla expects its own layout of any plugin with "cuda" in its path, and warns wrongly of pip's.
	defer setVariable("GOPJRT_CUDA_CHECKS", "0")()
	var backend *gomlxla.Backend
	if device == CUDA {
		undo := useToolkit(path)
		if backend, err = gomlxla.NewWithOptions(config+",noshared_buffers", cudaClient); err != nil {
			undo()
		}
	} else {
		// A device runs one program at a time, so each core gets its own.
		backend, err = gomlxla.NewWithOptions(config+",shared_buffers", pjrt.NamedValuesMap{"cpu_device_count": int64(runtime.GOMAXPROCS(0))})
	}
	if err != nil {
		return nil, err
	}
	r := &Runtime{Backend: backend, Device: device, Plugin: path}
	opened[request{device, path}] = r
	return r, nil
}

// checkLibrary refuses what is plainly no plugin. The dynamic loader would
// crash the process on a truncated one.
func checkLibrary(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s does not exist", path)
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a file", path)
	case runtime.GOOS != "linux":
		return nil
	}
	library, err := elf.Open(path)
	if err != nil {
		return fmt.Errorf("%s is incomplete, or is not a shared library (%w)", path, err)
	}
	defer library.Close()
	symbols, err := library.DynamicSymbols()
	if err != nil || !slices.ContainsFunc(symbols, func(s elf.Symbol) bool { return s.Name == pjrt.GetPJRTApiFunctionName }) {
		return fmt.Errorf("%s is not a PJRT plugin", path)
	}
	return nil
}
