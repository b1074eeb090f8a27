// Package host says how much memory and disk the process may use.
package host

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"

	"fewview/customops/xla"
)

// Trim returns freed memory, Go's and XLA's, to the system. Neither can use the other's.
func Trim() {
	debug.FreeOSMemory()
	xla.ReturnFreedMemory()
}

// field reads the first number, as bytes, on the first line of a file that starts with key.
func field(root fs.FS, name, key string) (int64, bool) {
	text, _ := fs.ReadFile(root, name) // a missing file has no such line
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, key); ok {
			number, unit, _ := strings.Cut(strings.TrimSpace(rest), " ")
			value, err := strconv.ParseInt(number, 10, 64)
			if unit == "kB" {
				value <<= 10
			}
			return value, err == nil
		}
	}
	return 0, false
}

const unlimited int64 = math.MaxInt64

// Available is the most that the process may have resident, counting what it
// holds already. It is the tightest of the machine's free memory, every cgroup
// above the process, ulimit -v and -d, and what Slurm gave the job.
func Available() int64 { return available(os.DirFS("/"), os.Getenv, runtime.GOMAXPROCS(0)) }

func available(root fs.FS, getenv func(string) string, threads int) int64 {
	free, known := field(root, "proc/meminfo", "MemAvailable:")
	if !known {
		return slurmShare(getenv)
	}
	free = min(free, freeInCgroups(root),
		freeUnderUlimit(root, "Max address space", "VmSize:", threads),
		freeUnderUlimit(root, "Max data size", "VmData:", threads))
	own, _ := field(root, "proc/self/status", "RssAnon:")
	return min(max(free, 0)+own, slurmShare(getenv))
}

func freeInCgroups(root fs.FS) int64 {
	free := unlimited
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
	return free
}

// A hierarchy names the files of one version of cgroups.
type hierarchy struct {
	mount  string
	limits []string
	// held are the keys in memory.stat of what the kernel cannot take back. It can
	// take the page cache, but not shared memory, which includes files in a tmpfs.
	held []string
}

var (
	cgroupV1 = hierarchy{"sys/fs/cgroup/memory", []string{"memory.limit_in_bytes"}, []string{"total_rss", "total_shmem"}}
	// Above memory.high a process is not killed, but is slowed almost to a stop.
	cgroupV2 = hierarchy{"sys/fs/cgroup", []string{"memory.max", "memory.high"}, []string{"anon", "shmem", "slab_unreclaimable", "pagetables"}}
)

func (h hierarchy) free(root fs.FS, group string) int64 {
	free := unlimited
	for group = path.Join("/", group); ; group = path.Dir(group) {
		var held int64
		for _, key := range h.held {
			bytes, _ := field(root, path.Join(h.mount, group, "memory.stat"), key+" ")
			held += bytes
		}
		for _, name := range h.limits {
			if limit, ok := field(root, path.Join(h.mount, group, name), ""); ok {
				free = min(free, limit-held)
			}
		}
		if group == "/" {
			return free
		}
	}
}

// freeUnderUlimit turns a limit on address space into one on resident memory.
func freeUnderUlimit(root fs.FS, limitKey, usedKey string, threads int) int64 {
	limit, ok := field(root, "proc/self/limits", limitKey)
	if !ok {
		return unlimited
	}
	used, _ := field(root, "proc/self/status", usedKey)
	// XLA's code and its threads' stacks take address space, but little memory.
	reserved := int64(192+32*threads) << 20
	// Go keeps the address space of memory that it frees, so allow a quarter for that.
	return (limit - used - reserved) / 4 * 3
}

// slurmShare is the memory of the Slurm job that the process is in. A cluster
// may enforce it by killing the job, with no cgroup to show for it.
func slurmShare(getenv func(string) string) int64 {
	number := func(name string) int64 {
		value, _ := strconv.ParseInt(getenv(name), 10, 32) // zero is no limit
		return value
	}
	mebibytes := number("SLURM_MEM_PER_NODE")
	if mebibytes <= 0 {
		mebibytes = number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")
	}
	// Only slurmd sets this: the shell that salloc opens on a login node lacks it.
	if mebibytes <= 0 || getenv("SLURMD_NODENAME") == "" {
		return unlimited
	}
	return mebibytes << 20
}
