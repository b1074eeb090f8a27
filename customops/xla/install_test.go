package xla

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"fewview/internal/testdata/check"
)

const fakePlugin = "a stand-in for the plugin"

func zipped(t *testing.T, members map[string]string) []byte {
	t.Helper()
	var archive bytes.Buffer
	files := zip.NewWriter(&archive)
	for name, content := range members {
		member := check.Must(files.Create(name))
		check.Must(member.Write([]byte(content)))
	}
	check.OK(t, files.Close())
	return archive.Bytes()
}

// fakePip leaves one program on the PATH: a pip that runs script, in which
// $WHEEL is a local wheel and $DEST the folder asked for. It returns that wheel
// and a count of pip's runs.
func fakePip(t *testing.T, script string) (w wheel, runs func() int) {
	t.Helper()
	archive := zipped(t, map[string]string{wheelMember: fakePlugin})
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	t.Setenv("WHEEL", check.Write(t, dir, "fake.whl", archive))
	preamble := "#!/bin/sh\nPATH=/usr/bin:/bin\necho >>\"$WHEEL.runs\"\nwhile [ \"$1\" != --dest ]; do shift; done\nDEST=$2\n"
	check.OK(t, os.WriteFile(filepath.Join(dir, "pip3"), []byte(preamble+script), 0o755))
	verify := func(path string) error {
		if content, err := os.ReadFile(path); err != nil || string(content) != fakePlugin {
			return fmt.Errorf("%s holds %q", path, content)
		}
		return nil
	}
	return wheel{"manylinux_2_27_x86_64", fmt.Sprintf("%x", sha256.Sum256(archive)), verify}, func() int {
		lines, _ := os.ReadFile(filepath.Join(dir, "fake.whl.runs"))
		return len(lines)
	}
}

func names(t *testing.T, dir string) (names []string) {
	t.Helper()
	entries := check.Must(os.ReadDir(dir))
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// The lock is held through a file descriptor of its own, so goroutines contend
// for it as processes do.
func TestInstallersAtOnceDownloadOnceAndMendTheCache(t *testing.T) {
	w, runs := fakePip(t, `sleep 0.1; cp "$WHEEL" "$DEST"`)
	cache := t.TempDir()
	check.OK(t, os.Mkdir(filepath.Join(cache, "download-killed"), 0o755))
	check.OK(t, os.WriteFile(filepath.Join(cache, pluginFile), []byte("damaged"), 0o644))
	var installers errgroup.Group
	for range 4 {
		installers.Go(func() error {
			path, err := w.install(t.Context(), cache, func(string) {})
			return errors.Join(err, w.check(path))
		})
	}
	check.OK(t, installers.Wait())
	if left := names(t, cache); runs() != 1 || !slices.Equal(left, []string{"lock", pluginFile}) {
		t.Errorf("%d downloads left %v", runs(), left)
	}
}

func TestAFailedInstallSaysWhyAndLeavesNothing(t *testing.T) {
	for script, want := range map[string]string{
		`cp "$WHEEL" "$DEST"; echo >>"$DEST/fake.whl"`:   "SHA-256",
		`echo Looking; echo ERROR: no index >&2; exit 1`: "ERROR: no index",
		`true`: "saved 0 files",
		``:     "on the PATH",
	} {
		w, _ := fakePip(t, script)
		if script == "" {
			t.Setenv("PATH", t.TempDir())
		}
		cache := t.TempDir()
		_, err := w.install(t.Context(), cache, func(string) {})
		if left := names(t, cache); err == nil || !strings.Contains(err.Error(), want) || len(left) != 1 {
			t.Errorf("%q: got %v and %v, want %q and only the lock", script, err, left, want)
		}
	}
}

func TestSearchTakesTheFirstPluginThatLoads(t *testing.T) {
	at := func(path string) source {
		return source{"place " + path, func(context.Context) (string, error) { return path, nil }}
	}
	offline := source{"pip", func(context.Context) (string, error) { return "", errors.New("offline") }}
	load := func(path string) (*Runtime, error) {
		if path == "bad" {
			return nil, errors.New("damaged")
		}
		return &Runtime{Plugin: path}, nil
	}
	r, err := search(t.Context(), []source{at("bad"), offline, at("first"), at("second")}, load)
	if err != nil || r.Plugin != "first" {
		t.Errorf("got %v, %v", r, err)
	}

	_, err = search(t.Context(), []source{at("bad"), offline}, load)
	check.Fails(t, err, "place bad: damaged", "pip: offline", PluginVariable, requirement, "device=go")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := search(ctx, []source{at("first")}, load); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled, got %v", err)
	}
}

func TestAWrongHashEndsTheSearch(t *testing.T) {
	for _, script := range []string{
		`cp "$WHEEL" "$DEST"; echo >>"$DEST/fake.whl"`,
		`echo 'ERROR: THESE PACKAGES DO NOT MATCH THE HASHES FROM THE REQUIREMENTS FILE.'; echo '  Got 0123'; exit 1`,
	} {
		w, _ := fakePip(t, script)
		_, err := search(t.Context(), []source{
			{"pip", func(ctx context.Context) (string, error) { return w.install(ctx, t.TempDir(), func(string) {}) }},
			{"an installer that checks nothing", func(context.Context) (string, error) { return "unchecked", nil }},
		}, func(path string) (*Runtime, error) { return &Runtime{Plugin: path}, nil })
		if !errors.Is(err, errWrongWheel) {
			t.Errorf("%q: got %v", script, err)
		}
	}
}

// The real pip fetches from a folder, a wheel for a platform that it would not take by itself.
func TestPipDownloadsUnderStrictSettings(t *testing.T) {
	if _, err := exec.LookPath("pip3"); err != nil {
		t.Skip("pip3 is not installed")
	}
	info := "xla_cpu_pjrt-" + wheelVersion + ".dist-info/"
	archive := zipped(t, map[string]string{
		info + "METADATA": "Metadata-Version: 2.1\nName: xla-cpu-pjrt\nVersion: " + wheelVersion + "\n",
		info + "WHEEL":    "Wheel-Version: 1.0\n",
	})
	w := wheel{tag: "manylinux_2_27_riscv64", sha256: fmt.Sprintf("%x", sha256.Sum256(archive))}
	index := t.TempDir()
	check.OK(t, os.WriteFile(filepath.Join(index, "xla_cpu_pjrt-"+wheelVersion+"-py3-none-"+w.tag+".whl"), archive, 0o644))
	t.Setenv("PIP_FIND_LINKS", index)
	for _, name := range []string{"PIP_NO_INDEX", "PIP_REQUIRE_VIRTUALENV", "PIP_REQUIRE_HASHES"} {
		t.Setenv(name, "true")
	}
	if got, err := w.download(t.Context(), t.TempDir()); err != nil || !bytes.Equal(got, archive) {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
	w.sha256 = strings.Repeat("0", 64)
	if _, err := w.download(t.Context(), t.TempDir()); !errors.Is(err, errWrongWheel) {
		t.Errorf("with another hash, got %v", err)
	}
}
