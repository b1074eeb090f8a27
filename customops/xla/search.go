package xla

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/gomlx/go-xla/pkg/installer"
)

// pluginFile is the CPU plugin's name in the wheel, the cache and the archive.
const pluginFile = "xla_cpu_pjrt.so"

// A source is one place that the CPU plugin may come from.
type source struct {
	name  string
	fetch func(context.Context) (path string, err error)
}

// cpuSources lists the sources in the order in which they are tried.
func cpuSources(log func(string)) []source {
	return []source{
		{"beside the executable", besideExecutable},
		inCache("the cache", cachedPlugin),
		inCache("pip", func(ctx context.Context, cache string) (string, error) {
			w, ok := wheels[platform]
			if !ok {
				return "", fmt.Errorf("OpenXLA publishes no wheel for %s", platform)
			}
			return w.install(ctx, cache, log)
		}),
		inCache("GoMLX's installer", func(ctx context.Context, cache string) (string, error) {
			log("Trying GoMLX's installer for the XLA runtime")
			return installByGoMLX(ctx, cache)
		}),
	}
}

// search returns the runtime of the first source whose plugin loads.
func search(ctx context.Context, sources []source, load func(path string) (*Runtime, error)) (*Runtime, error) {
	var tried strings.Builder
	for _, s := range sources {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		path, err := s.fetch(ctx)
		if errors.Is(err, errWrongWheel) {
			return nil, err
		}
		if err == nil {
			var r *Runtime
			if r, err = load(path); err == nil {
				return r, nil
			}
		}
		fmt.Fprintf(&tried, "  %s: %v\n", s.name, err)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return nil, fmt.Errorf("the XLA runtime could not be found or installed. Tried:\n%s"+
		"Install pip and run again. Offline, run `pip download --no-deps %s` elsewhere, unzip the wheel, "+
		"and set %s to its %s. `--set device=go` needs no runtime, but is slow",
		&tried, requirement, PluginVariable, pluginFile)
}

func besideExecutable(context.Context) (string, error) {
	executable, err := os.Executable()
	if err != nil {
		return "", err
	}
	if target, err := filepath.EvalSymlinks(executable); err == nil {
		executable = target
	}
	return filepath.Join(filepath.Dir(executable), pluginFile), nil
}

const platform = runtime.GOOS + "-" + runtime.GOARCH

// inCache makes a source that works in the user's cache. The folder is named
// for the platform because the nodes of a cluster may share a home.
func inCache(name string, fetch func(ctx context.Context, cache string) (string, error)) source {
	return source{name, func(ctx context.Context) (string, error) {
		root, err := os.UserCacheDir()
		if err != nil {
			return "", err
		}
		return fetch(ctx, filepath.Join(root, "fewview", "xla-"+wheelVersion+"-"+platform))
	}}
}

// gomlxPlugin is where in the cache GoMLX's installer leaves its plugin.
func gomlxPlugin(cache string) string {
	return filepath.Join(cache, "gomlx", "pjrt_c_api_cpu_plugin.so")
}

func cachedPlugin(_ context.Context, cache string) (string, error) {
	pinned := filepath.Join(cache, pluginFile)
	if checkLibrary(pinned) != nil && checkLibrary(gomlxPlugin(cache)) == nil {
		return gomlxPlugin(cache), nil
	}
	return pinned, nil
}

// installByGoMLX runs GoMLX's installer, which takes a lock and renames as ours
// does, but cannot be cancelled.
func installByGoMLX(ctx context.Context, cache string) (string, error) {
	path := gomlxPlugin(cache)
	done := make(chan error, 1)
	go func() { done <- installer.CPUAutoInstall(filepath.Dir(path), false, installer.Quiet) }()
	select {
	case err := <-done:
		return path, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
