package host

import (
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"fewview/internal/testdata/check"
)

func TestAvailableTakesTheTightestLimit(t *testing.T) {
	const (
		own     = 1 << 10
		machine = 8<<30 + own
		limits  = "Limit                     Soft Limit           Hard Limit           Units\n"
	)
	type text = map[string]string
	for name, c := range map[string]struct {
		files, environment text
		want               int64
	}{
		"no cgroup": {want: machine},
		"version 2, limited above": {files: text{
			"proc/self/cgroup":                  "0::/job/step\n",
			"sys/fs/cgroup/job/step/memory.max": "max\n",
			"sys/fs/cgroup/job/memory.max":      "500000\n",
			"sys/fs/cgroup/job/memory.stat":     "anon_thp 7\nanon 100000\nfile 300000\n",
		}, want: 400000 + own},
		"memory.high": {files: text{
			"proc/self/cgroup":              "0::/job\n",
			"sys/fs/cgroup/job/memory.max":  "500000\n",
			"sys/fs/cgroup/job/memory.high": "300000\n",
			"sys/fs/cgroup/job/memory.stat": "anon 100000\n",
		}, want: 200000 + own},
		"shared memory": {files: text{
			"proc/self/cgroup":          "0::/\n",
			"sys/fs/cgroup/memory.max":  "500000\n",
			"sys/fs/cgroup/memory.stat": "anon 100000\nfile 350000\nshmem_thp 9\nshmem 250000\n",
		}, want: 150000 + own},
		"already over the limit": {files: text{
			"proc/self/cgroup":          "0::/\n",
			"sys/fs/cgroup/memory.high": "1000\n",
			"sys/fs/cgroup/memory.stat": "anon 100000\n",
		}, want: own},
		"version 1, in a container": {files: text{
			"proc/self/cgroup":                           "5:cpu:/x\n4:memory:/docker/abc\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "600000\n",
			"sys/fs/cgroup/memory/memory.stat":           "total_rss 50000\ntotal_shmem 20000\n",
		}, want: 530000 + own},
		"no ulimit": {files: text{
			"proc/self/limits": limits + "Max address space         unlimited            unlimited            bytes\n",
		}, want: machine},
		"ulimit -v": {files: text{
			"proc/self/limits": limits + "Max address space         4294967296           unlimited            bytes\n",
		}, want: (4096-1024-256)*3/4<<20 + own},
		"ulimit -d": {files: text{
			"proc/self/limits": limits + "Max data size             1073741824           4294967296           bytes\n",
		}, want: (1024-128-256)*3/4<<20 + own},
		"sbatch --mem":           {environment: text{"SLURMD_NODENAME": "n1", "SLURM_MEM_PER_NODE": "700"}, want: 700 << 20},
		"sbatch --mem=0":         {environment: text{"SLURMD_NODENAME": "n1", "SLURM_MEM_PER_NODE": "0"}, want: machine},
		"sbatch --mem-per-cpu":   {environment: text{"SLURMD_NODENAME": "n1", "SLURM_MEM_PER_CPU": "500", "SLURM_CPUS_ON_NODE": "4"}, want: 2000 << 20},
		"salloc on a login node": {environment: text{"SLURM_MEM_PER_NODE": "700"}, want: machine},
	} {
		root := fstest.MapFS{
			"proc/meminfo":     {Data: []byte("MemTotal: 9000000 kB\nMemAvailable:   8388608 kB\n")},
			"proc/self/status": {Data: []byte("VmSize:\t 1048576 kB\nRssAnon:\t 1 kB\nVmData:\t  131072 kB\n")},
		}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := available(root, func(name string) string { return c.environment[name] }, 2); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestDisksAgreeWithDf(t *testing.T) {
	for _, folder := range []string{t.TempDir(), ".", "/dev/shm"} {
		output, err := exec.CommandContext(t.Context(), "df", "--block-size=1", "--output=fstype,avail", folder).Output()
		if err != nil {
			t.Skipf("GNU df cannot describe %s: %v", folder, err)
		}
		words := strings.Fields(string(output))
		want := check.Must(strconv.ParseInt(words[3], 10, 64))
		absent := filepath.Join(folder, "not", "made", "yet")
		// Other programs write meanwhile.
		if free := DiskOf(absent).Free; free < want/2 || free > 2*want {
			t.Errorf("%s has %d bytes free, and df says %d", folder, free, want)
		}
		if DiskOf(absent).InMemory != (words[2] == "tmpfs") {
			t.Errorf("%s is on %s, and InMemory is %t", folder, words[2], DiskOf(absent).InMemory)
		}
	}
	if DiskOf("memory.go/folder").Free != unlimited {
		t.Error("a folder inside a file has a disk")
	}
}
