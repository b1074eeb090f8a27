package xla

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"fewview/internal/testdata/check"
)

func TestEachMissingPartIsNamed(t *testing.T) {
	fitted := fstest.MapFS{
		"sys/bus/pci/devices/0000:01:00.0/vendor": {Data: []byte("0x10de\n")},
		"sys/bus/pci/devices/0000:01:00.0/class":  {Data: []byte("0x030200\n")},
	}
	for name, c := range map[string]struct {
		machine fstest.MapFS
		driver  driverAnswer
		want    []string
	}{
		"nothing":         {nil, driverAnswer{}, []string{"no NVIDIA card", "driver is missing"}},
		"only a card":     {fitted, driverAnswer{}, []string{"driver is missing"}},
		"a hidden card":   {fitted, driverAnswer{version: 12040, status: cudaNoDevice}, []string{"CUDA_VISIBLE_DEVICES"}},
		"an old driver":   {fitted, driverAnswer{version: 11080, name: "K80"}, []string{"CUDA 11.8"}},
		"a broken driver": {fitted, driverAnswer{version: 12040, status: 804}, []string{"error 804"}},
		"both, as in WSL": {nil, driverAnswer{version: 13000, name: "RTX"}, nil},
	} {
		if got := findCard(c.machine, c.driver).Problems; !slices.EqualFunc(got, c.want, strings.Contains) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func create(t *testing.T, path, content string) string {
	t.Helper()
	check.OK(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check.OK(t, os.WriteFile(path, []byte(content), 0o755))
	return path
}

func TestThePluginIsFoundWherePipPutsIt(t *testing.T) {
	for folder, toolkit := range map[string]string{"xla_cuda12": "cuda_nvcc", "xla_cuda13": "cu13"} {
		prefix := filepath.Join(t.TempDir(), "env [1]")
		site := filepath.Join(prefix, "lib/python3.12/site-packages")
		plugin := create(t, filepath.Join(site, "jax_plugins", folder, "xla_cuda_plugin.so"), "")
		create(t, filepath.Join(site, "nvidia", toolkit, "nvvm/libdevice/libdevice.10.bc"), "")
		python := create(t, filepath.Join(t.TempDir(), "python3"), "#!/bin/sh\necho; echo '"+site+"'\n")
		for _, setting := range [][2]string{
			{"VIRTUAL_ENV", prefix}, {"CONDA_PREFIX", prefix}, {"PATH", filepath.Dir(python)},
			{"PJRT_PLUGIN_LIBRARY_PATH", "/nowhere:" + filepath.Dir(plugin)},
			{"PJRT_PLUGIN_LIBRARY_PATH", site}, {"PJRT_PLUGIN_LIBRARY_PATH", plugin}, {PluginVariable, plugin},
		} {
			t.Run(setting[0], func(t *testing.T) {
				t.Setenv("PATH", "")
				t.Setenv(setting[0], setting[1])
				if found := (Options{}).cudaPlugins(t.Context()); !slices.Contains(found, plugin) {
					t.Errorf("found %q", found)
				}
			})
		}
		if got, want := toolkitBeside(plugin), filepath.Join(site, "nvidia", toolkit); got != want {
			t.Errorf("the toolkit is %q, want %q", got, want)
		}
	}
}

// mockDriver has the functions of libcuda that askDriver calls, and one card.
const mockDriver = `
#include <string.h>
int cuDriverGetVersion(int *version) { *version = 12040; return 0; }
int cuInit(unsigned flags) { return 0; }
int cuDeviceGet(int *card, int index) { *card = index; return 0; }
int cuDeviceGetName(char *name, int length, int card) { strncpy(name, "Mock card", length); return 0; }
int cuDevicePrimaryCtxRetain(void **context, int card) { return 0; }
int cuDevicePrimaryCtxRelease_v2(int card) { return 0; }
int cuCtxPushCurrent_v2(void *context) { return 0; }
int cuCtxPopCurrent_v2(void **context) { return 0; }
int cuMemGetInfo_v2(size_t *free, size_t *total) { *free = 5000000000; *total = 8000000000; return 0; }
`

// unloadablePlugin passes for a plugin, until the loader misses a symbol.
const unloadablePlugin = "extern int absent; int *GetPjrtApi(void) { return &absent; }"

// The test runs itself in a new process, since the loader reads its path only at the start.
func TestAutoPassesOverAPluginThatDoesNotLoad(t *testing.T) {
	if os.Getenv("MOCK_CARD") == "" {
		dir := t.TempDir()
		for name, source := range map[string]string{"libcuda.so.1": mockDriver, "pjrt_c_api_cuda_plugin.so": unloadablePlugin} {
			compiler := exec.CommandContext(t.Context(), "cc", "-shared", "-fPIC", "-o", filepath.Join(dir, name), "-x", "c", "-")
			compiler.Stdin = strings.NewReader(source)
			check.OK(t, compiler.Run())
		}
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "MOCK_CARD=1", "LD_LIBRARY_PATH="+dir, "PJRT_PLUGIN_LIBRARY_PATH="+dir)
		if output, err := child.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, output)
		}
		return
	}
	if gpu := FindGPU(t.Context(), Options{}); gpu.Card != "Mock card" || gpu.Driver != "for CUDA 12.4" || gpu.FreeBytes != 5e9 || gpu.Plugin == "" {
		t.Errorf("found %+v", gpu)
	}
	var log string
	r, err := Open(t.Context(), Options{Log: func(line string) { log += line }})
	check.OK(t, err)
	if r.Device != CPU || !strings.Contains(log, "pjrt_c_api_cuda_plugin.so does not start") {
		t.Errorf("opened %s, and said %q", r.Device, log)
	}
}
