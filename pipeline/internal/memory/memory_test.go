package memory

import (
	"testing"
	"testing/fstest"
)

func TestAvailableTakesTheTightestLimit(t *testing.T) {
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"no cgroup": {nil, 8000<<10 + 1024},
		"version 2, limited above": {map[string]string{
			"proc/self/cgroup":                  "0::/job/step\n",
			"sys/fs/cgroup/job/step/memory.max": "max\n",
			"sys/fs/cgroup/job/memory.max":      "500000\n",
			"sys/fs/cgroup/job/memory.stat":     "anon_thp 7\nanon 100000\nfile 300000\n",
		}, 400000 + 1024},
		"version 1, in a container": {map[string]string{
			"proc/self/cgroup":                           "5:cpu:/x\n4:memory:/docker/abc\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "600000\n",
			"sys/fs/cgroup/memory/memory.stat":           "total_rss 50000\n",
		}, 550000 + 1024},
	} {
		root := fstest.MapFS{
			"proc/meminfo":     {Data: []byte("MemTotal: 9000 kB\nMemAvailable:   8000 kB\n")},
			"proc/self/status": {Data: []byte("RssAnon:\t 1 kB\n")},
		}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := available(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
