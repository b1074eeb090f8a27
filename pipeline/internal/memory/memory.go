// Package memory says how much memory the process may use, and has used.
package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime/debug"
	"strconv"
	"strings"

	"fewview/customops/xla"
)

// Available is what the machine and every cgroup above the process have free,
// with what the process already holds.
func Available() int64 { return available(os.DirFS("/")) }

func available(root fs.FS) int64 {
	free, known := field(root, "proc/meminfo", "MemAvailable:")
	if !known {
		return math.MaxInt64
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // none is no limit
	for line := range strings.Lines(string(groups)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(parts) < 3:
		case parts[1] == "":
			free = min(free, cgroupV2.free(root, parts[2]))
		case strings.Contains(parts[1], "memory"):
			free = min(free, cgroupV1.free(root, parts[2]))
		}
	}
	own, _ := field(root, "proc/self/status", "RssAnon:")
	return free + own
}

// hierarchy names the files of one version of cgroups.
type hierarchy struct{ mount, limit, usedKey string }

var (
	cgroupV1 = hierarchy{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"}
	cgroupV2 = hierarchy{"sys/fs/cgroup", "memory.max", "anon"}
)

// free leaves the page cache out of what is used, since the kernel gives it up.
func (h hierarchy) free(root fs.FS, group string) int64 {
	free := int64(math.MaxInt64)
	for group = path.Join("/", group); ; group = path.Dir(group) {
		if limit, ok := field(root, path.Join(h.mount, group, h.limit), ""); ok {
			used, _ := field(root, path.Join(h.mount, group, "memory.stat"), h.usedKey+" ")
			free = min(free, limit-used)
		}
		if group == "/" {
			return free
		}
	}
}

// Peak is the most that the process has had resident, or zero if that is unknown.
func Peak() int64 {
	peak, _ := field(os.DirFS("/"), "proc/self/status", "VmHWM:")
	return peak
}

// Trim returns freed memory, Go's and XLA's, to the system. Neither can use the other's.
func Trim() {
	debug.FreeOSMemory()
	xla.ReturnFreedMemory()
}

// field reads the bytes on the first line of a file that starts with key.
func field(root fs.FS, name, key string) (int64, bool) {
	text, _ := fs.ReadFile(root, name) // a missing file has no such line
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, key); ok {
			number, inKiB := strings.CutSuffix(strings.TrimSpace(rest), " kB")
			value, err := strconv.ParseInt(number, 10, 64)
			if inKiB {
				value <<= 10
			}
			return value, err == nil
		}
	}
	return 0, false
}
