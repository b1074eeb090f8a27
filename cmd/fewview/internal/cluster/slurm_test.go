package cluster

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fewview/config"
	"fewview/ct"
	"fewview/internal/testdata/check"
)

const twoPartitions = `short* 16000 4 (null)
short* 64000 32 (null)
gpu 200000 64 gpu:a100:4
`

// A mockSlurm is what Slurm's commands print. In answer, $n is the number of the job, from 101.
type mockSlurm struct{ nodes, settings, partition, answer string }

// submit plans so many tasks of 1000 MiB, and returns the arguments of each
// call of sbatch, with the script last.
func (m mockSlurm) submit(t *testing.T, tasks int, sets ...string) (*Slurm, Jobs, [][]string, error) {
	t.Helper()
	dir := t.TempDir()
	t.Setenv("PATH", dir+":/usr/bin:/bin")
	t.Setenv("MOCK", dir)
	for name, script := range map[string]string{
		"sinfo":    "cat <<'END'\n" + m.nodes + "\nEND",
		"scontrol": "case \"$*\" in *config) echo '" + m.settings + "';; *) echo '" + m.partition + "';; esac",
		"squeue":   `case "$*" in *--jobs=10?) echo "$MOCK";; *) exit 1;; esac`,
		"sbatch": `echo >>"$MOCK/count"; n=$((100 + $(wc -l <"$MOCK/count")))
{ printf '%s\n' "$@" ${SBATCH_ARRAY_INX:+--array=inherited}; tail -n 1; echo; } >>"$MOCK/calls"
echo "` + cmp.Or(m.answer, "$n") + `"`,
	} {
		check.OK(t, os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\n"+script+"\n"), 0o755))
	}
	c := check.Must(config.Default().With(append(sets, "work_dir="+dir)...))
	s, err := NewSlurm(t.Context(), c)
	if err != nil {
		return nil, Jobs{}, nil, err
	}
	needs := Resources{Memory: 1000 * mebibyte, CPUs: s.Node.CPUs, GPU: c.Device == config.DeviceCUDA}
	jobs, err := s.Submit(t.Context(), Plan{Tasks: tasks, Config: c}, needs, "fewview")
	text, _ := os.ReadFile(filepath.Join(dir, "calls"))
	var calls [][]string
	for call := range strings.SplitSeq(strings.TrimSpace(string(text)), "\n\n") {
		calls = append(calls, strings.Split(call, "\n"))
	}
	return s, jobs, calls, err
}

// chosen leaves out the arguments that every call has, and the script.
func chosen(call []string) string { return strings.Join(call[4:len(call)-1], " ") }

func TestSbatchIsToldWhatEachJobNeeds(t *testing.T) {
	const asked, after = "--mem=1000M --cpus-per-task=4", " --dependency=afterany:101"
	for _, c := range []struct{ options, variable, tasks, merge string }{
		{"[]", "", "--array=0-4 " + asked, asked + after},
		{"[--array=0-2%1]", "", "--array=0-4%1 " + asked, asked + after},
		{"[-a, 0-2%2]", "", "--array=0-4%2 " + asked, asked + after},
		{"[--arr=0,1]", "", "--array=0-4 " + asked, asked + after},
		{"[]", "SBATCH_ARRAY_INX=0-9%3", "--array=0-4%3 " + asked, asked + after},
		{"[--dependency=afterok:7,afterok:8]", "", "--array=0-4 " + asked + " --dependency=afterok:7,afterok:8", asked + after},
		{"[-dsingleton, -Q]", "", "--array=0-4 " + asked + " --dependency=singleton", asked + after},
		{"[--mail-type=END,FAIL, -t, 5]", "", "--array=0-4 " + asked + " --mail-type=END,FAIL -t 5", asked + after + " --mail-type=END,FAIL -t 5"},
		{"--mail-type=END,FAIL", "", "--array=0-4 " + asked + " --mail-type=END,FAIL", asked + after + " --mail-type=END,FAIL"},
		{"[--time 5, -Aab,c]", "", "--array=0-4 " + asked + " --time=5 -Aab,c", asked + after + " --time=5 -Aab,c"},
		{"[--mem=2G, -c16]", "", "--array=0-4 --mem=2G --cpus-per-task=16", after[1:] + " --mem=2G --cpus-per-task=16"},
		{"[--exclusive]", "SBATCH_MEM_PER_CPU=1G", "--array=0-4 --exclusive --mem-per-cpu=1G", after[1:] + " --exclusive --mem-per-cpu=1G"},
	} {
		t.Run(c.options+c.variable, func(t *testing.T) {
			if name, value, ok := strings.Cut(c.variable, "="); ok {
				t.Setenv(name, value)
			}
			_, _, calls, err := mockSlurm{nodes: twoPartitions}.submit(t, 5, "cluster.sbatch_options="+c.options)
			check.OK(t, err)
			if len(calls) != 2 || chosen(calls[0]) != c.tasks || chosen(calls[1]) != c.merge {
				t.Errorf("got %q, want %q and %q", calls, c.tasks, c.merge)
			}
		})
	}
}

func TestOnlyTheTasksAskForAGPU(t *testing.T) {
	for partition, want := range map[string]bool{"gpu": true, "short": false} {
		_, _, calls, err := mockSlurm{nodes: twoPartitions}.submit(t, 1, "device=cuda", "cluster.sbatch_options=-p"+partition)
		if err != nil || slices.Contains(calls[0], "--gres=gpu:1") != want || slices.Contains(calls[1], "--gres=gpu:1") {
			t.Errorf("%s: got %q, %v", partition, calls, err)
		}
	}
}

func TestTasksAreSizedForTheNodes(t *testing.T) {
	usual := mockSlurm{nodes: twoPartitions}
	for name, c := range map[string]struct {
		slurm mockSlurm
		set   string
		want  Node
	}{
		"the smallest node":   {usual, "seed=1", Node{15200 * mebibyte, 4}},
		"another partition":   {usual, "cluster.sbatch_options=[--partition=gpu]", Node{190000 * mebibyte, 8}},
		"the largest node":    {usual, "memory_limit=1TiB", Node{60800 * mebibyte, 4}},
		"threads":             {usual, "threads=3", Node{15200 * mebibyte, 3}},
		"--mem":               {usual, "cluster.sbatch_options=[--mem=700]", Node{700 * mebibyte, 4}},
		"--mem=0":             {usual, "cluster.sbatch_options=[--mem=0]", Node{15200 * mebibyte, 4}},
		"--mem-per-cpu":       {usual, "cluster.sbatch_options=[--mem-per-cpu=2gb, -c, 6]", Node{12 << 30, 6}},
		"a partition's limit": {mockSlurm{nodes: twoPartitions, settings: "MaxMemPerNode = UNLIMITED", partition: "MaxMemPerNode=2000"}, "seed=1", Node{1900 * mebibyte, 4}},
		"no answer":           {mockSlurm{nodes: "Welcome to the cluster"}, "seed=1", Node{0, 1}},
	} {
		s, _, _, err := c.slurm.submit(t, 1, c.set)
		if err != nil || s.Node != c.want || (len(s.Notes) > 0) != (c.want.Memory == 0) {
			t.Errorf("%s: got %+v, %v; want %+v", name, s, err, c.want)
		}
	}
}

func TestMemoryIsNotAskedOfAClusterThatDoesNotCountIt(t *testing.T) {
	_, _, calls, err := mockSlurm{nodes: "all* 1 2 (null)"}.submit(t, 1)
	if err != nil || chosen(calls[0]) != "--array=0-0 --cpus-per-task=2" {
		t.Errorf("got %q, %v", calls, err)
	}
}

func TestTheJobNumberIsFoundAmongBanners(t *testing.T) {
	for _, answer := range []string{
		"$n;cluster", "*** Maintenance on 12 May ***\n$n", "$n\nYou have 5000 hours left", "Submitted batch job $n",
		"Hours left:\n5000\n$n\r", "$n\nHours left:\n5000",
	} {
		_, jobs, calls, err := mockSlurm{answer: answer}.submit(t, 2)
		if err != nil || jobs.Array != "101" || jobs.Merge != "102" || !slices.Contains(calls[1], "--dependency=afterany:101") {
			t.Errorf("%q: got %+v, %v", answer, jobs, err)
		}
	}
	if _, _, calls, err := (mockSlurm{answer: "Closed until 2 May"}).submit(t, 2); err == nil || !strings.Contains(err.Error(), "2 May") || len(calls) != 1 {
		t.Errorf("with no number: %d calls, and %v", len(calls), err)
	}
}

func TestTasksBeyondTheLongestArrayGoInFurtherArrays(t *testing.T) {
	for _, settings := range []string{"MaxArraySize            = 4", "MaxArraySize = 1001\nSchedulerParameters = bf_continue,max_array_tasks=4"} {
		_, jobs, calls, err := mockSlurm{settings: settings}.submit(t, 9, "cluster.sbatch_options=--array=0%2")
		if err != nil || len(calls) != 4 || len(jobs.Arrays) != 3 {
			t.Fatalf("got %q, %v", calls, err)
		}
		for i, wants := range [][]string{
			{"--array=0-3%2", `--index "$SLURM_ARRAY_TASK_ID"`},
			{"--array=0-3%2", "ID + 4))", "task-4+%a.log", "afterany:101"},
			{"--array=0-0%2", "ID + 8))", "afterany:102"},
			{"afterany:101:102:103"},
		} {
			check.Contains(t, strings.Join(calls[i], " "), wants...)
		}
	}
}

func TestWhatCannotWorkIsRefusedBeforePlanning(t *testing.T) {
	for want, c := range map[string]struct{ options, settings string }{
		"MaxArraySize":    {"[]", "MaxArraySize = 0"},
		"--wrap":          {"[--wrap=true]", ""},
		"not an option":   {"[--nodelist=n[1-4]]", ""},
		"such as 32G":     {"[--mem=1.5G]", ""},
		"--cpus-per-task": {"[-c, many]", ""},
	} {
		s, _, _, err := mockSlurm{settings: c.settings}.submit(t, 1, "cluster.sbatch_options="+c.options)
		if _, badInput := errors.AsType[*ct.InputError](err); s != nil || !badInput || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", want, err)
		}
	}
}

func TestAJobKeepsToTheCPUsThatSlurmGaveIt(t *testing.T) {
	t.Setenv("GOMAXPROCS", "")
	for _, c := range []struct {
		perTask, onNode string
		want            int
	}{{"", "", 64}, {"4", "8", 4}, {"", "8", 8}, {"128", "", 64}, {"0", "", 64}} {
		t.Setenv("SLURM_CPUS_PER_TASK", c.perTask)
		t.Setenv("SLURM_CPUS_ON_NODE", c.onNode)
		if got := CPUs(64); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
