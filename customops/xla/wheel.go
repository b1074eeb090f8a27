package xla

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"github.com/google/renameio/v2"
)

const (
	wheelVersion = "0.0.1"
	requirement  = "xla-cpu-pjrt==" + wheelVersion
	wheelMember  = "xla_plugins/xla_cpu_pjrt/" + pluginFile
)

// A wheel is OpenXLA's Python package of the CPU plugin for one platform.
type wheel struct {
	tag, sha256 string
	// check says whether an installed plugin is fit to load.
	check func(path string) error
}

var wheels = map[string]wheel{
	"linux-amd64": {"manylinux_2_27_x86_64", "55837b6b7b47daa717f2d9a5a03563ea0ceaa338d06a81a1e2d3f060d960decc", checkLibrary},
	"linux-arm64": {"manylinux_2_27_aarch64", "8f613be6e891858f40d64f9799319502fff42689661944fc18a6ffd8210b30c9", checkLibrary},
}

// errWrongWheel ends the search for a plugin: somebody may be tampering with downloads.
var errWrongWheel = errors.New("the downloaded XLA runtime is not the one that fewview expects, so nothing was installed; check which index pip uses")

// pips lists the ways in which pip may be installed.
var pips = [][]string{{"pip"}, {"pip3"}, {"python3", "-m", "pip"}}

// install puts the wheel's plugin in the cache and returns its path. The
// plugin appears whole or not at all; the lock only saves a second download,
// so a file system without locks will do.
func (w wheel) install(ctx context.Context, cache string, log func(string)) (string, error) {
	if err := os.MkdirAll(cache, 0o755); err != nil {
		return "", err
	}
	const stagingPattern = "download-*"
	lock := flock.New(filepath.Join(cache, "lock"))
	defer lock.Close()
	if locked, _ := lock.TryLockContext(ctx, 100*time.Millisecond); locked {
		// Whatever is staged now was left by a process that was killed.
		entries, _ := os.ReadDir(cache)
		for _, entry := range entries {
			if stale, _ := filepath.Match(stagingPattern, entry.Name()); stale {
				_ = os.RemoveAll(filepath.Join(cache, entry.Name()))
			}
		}
	}
	path := filepath.Join(cache, pluginFile)
	if w.check(path) == nil {
		return path, nil
	}

	staging, err := os.MkdirTemp(cache, stagingPattern)
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(staging)
	log(fmt.Sprintf("Installing the XLA runtime in %s (a 60 MB download, needed once)", cache))
	archive, err := w.download(ctx, staging)
	if err != nil {
		return "", err
	}
	if sum := sha256.Sum256(archive); hex.EncodeToString(sum[:]) != w.sha256 {
		return "", fmt.Errorf("%w: it has SHA-256 %x, not %s", errWrongWheel, sum, w.sha256)
	}
	return path, extract(archive, staging, path)
}

// download returns the wheel as the first pip that works gives it. Going
// through pip honours the user's mirror, proxy and certificates.
func (w wheel) download(ctx context.Context, staging string) ([]byte, error) {
	// Only a file can give pip the hash, which a user's require-hashes demands.
	requirements, dir := filepath.Join(staging, "requirements.txt"), filepath.Join(staging, "wheel")
	err := os.WriteFile(requirements, fmt.Appendf(nil, "%s --hash=sha256:%s\n", requirement, w.sha256), 0o644)
	if err = errors.Join(err, os.Mkdir(dir, 0o755)); err != nil {
		return nil, err
	}
	options := []string{
		"download", "--quiet", "--no-input", "--no-deps", "--only-binary=:all:", "--retries=2", "--dest", dir, "--requirement", requirements,
		"--platform", w.tag, // a pip before 20.3 does not know that it can take this tag
	}
	var failures []string
	for _, pip := range pips {
		command := exec.CommandContext(ctx, pip[0], slices.Concat(pip[1:], options)...)
		// That setting guards Python's packages, and nothing is installed among them.
		command.Env = append(os.Environ(), "PIP_REQUIRE_VIRTUALENV=false", "PIP_REQUIRE_VENV=false")
		command.WaitDelay = time.Second
		output, err := command.CombinedOutput()
		if err == nil {
			return readSoleFile(dir)
		}
		if errors.Is(err, exec.ErrNotFound) {
			continue
		}
		if bytes.Contains(output, []byte("DO NOT MATCH THE HASHES")) {
			return nil, fmt.Errorf("%w: pip finds that its SHA-256 is not %s", errWrongWheel, w.sha256)
		}
		lastLine := bytes.TrimSpace(output)
		lastLine = lastLine[bytes.LastIndexByte(lastLine, '\n')+1:]
		if failure := fmt.Sprintf("%s (%v)", lastLine, err); !slices.Contains(failures, failure) {
			failures = append(failures, failure)
		}
	}
	if len(failures) == 0 {
		return nil, errors.New("none of pip, pip3 and python3 is on the PATH")
	}
	return nil, errors.New(strings.Join(failures, "; "))
}

// readSoleFile reads the one file in dir.
func readSoleFile(dir string) ([]byte, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	if len(entries) != 1 {
		return nil, fmt.Errorf("pip saved %d files, not one wheel", len(entries))
	}
	return os.ReadFile(filepath.Join(dir, entries[0].Name()))
}

// extract writes the wheel's plugin in staging, then renames it to path.
func extract(archive []byte, staging, path string) error {
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	plugin, err := files.Open(wheelMember)
	if err != nil {
		return err
	}
	defer plugin.Close()
	pending, err := renameio.NewPendingFile(path, renameio.WithTempDir(staging), renameio.WithPermissions(0o755))
	if err != nil {
		return err
	}
	defer func() { _ = pending.Cleanup() }()
	if _, err := io.Copy(pending, plugin); err != nil {
		return err
	}
	return pending.CloseAtomicallyReplace()
}
