package cluster

import (
	"context"
	"math"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"fewview/config"
)

// A site holds the limits that a Slurm cluster reports. An unknown limit is zero.
type site struct {
	// leastMemory and mostMemory are of the nodes that a job may get.
	leastMemory, mostMemory config.Bytes
	leastCPUs               int
	// refusesMemory is set where the nodes' memory is not configured. Slurm then
	// takes each to have 1 MiB, and refuses a job that asks for more.
	refusesMemory bool
	// lacksGPUs is set where no node lists a GPU that a job could ask for.
	lacksGPUs bool
	// maxArraySize is the most tasks in one job array.
	maxArraySize int
}

// describeSite queries the chosen partitions, or the default one. A failed query
// is ignored, because sbatch will check the job anyway.
func describeSite(ctx context.Context, o options) site {
	ask := func(program string, arguments ...string) string {
		if o.has("--clusters") {
			arguments = append([]string{"--clusters=" + o.value("--clusters")}, arguments...)
		}
		answer, _ := exec.CommandContext(ctx, program, arguments...).Output()
		return string(answer)
	}
	var s site
	partitions := s.readNodes(ask("sinfo", "--noheader", "--Node", "--format=%P %m %c %G"), o.value("--partition"))
	settings := ask("scontrol", "show", "config")
	s.maxArraySize = min(setting(settings, "MaxArraySize"), setting(settings, "max_array_tasks"))

	limit := setting(settings, "MaxMemPerNode")
	for _, name := range partitions {
		limit = min(limit, setting(ask("scontrol", "show", "partition", name), "MaxMemPerNode"))
	}
	if limit > 0 && limit < math.MaxInt32 {
		s.leastMemory = min(s.leastMemory, config.Bytes(limit)*mebibyte)
		s.mostMemory = min(s.mostMemory, config.Bytes(limit)*mebibyte)
	}
	return s
}

// readNodes reads sinfo's line for each node, and returns the partitions that it used.
func (s *site) readNodes(lines, wanted string) (partitions []string) {
	var memories, cpus []int
	hasGPUs := false
	for line := range strings.Lines(lines) {
		words := strings.Fields(line)
		if len(words) != 4 {
			continue
		}
		name, isDefault := strings.CutSuffix(words[0], "*")
		memory, memoryErr := strconv.Atoi(words[1])
		count, countErr := strconv.Atoi(words[2])
		isWanted := slices.Contains(strings.Split(wanted, ","), name) || wanted == "" && isDefault
		if memoryErr != nil || countErr != nil || !isWanted {
			continue
		}
		partitions = union(partitions, []string{name})
		memories = append(memories, memory)
		cpus = append(cpus, count)
		hasGPUs = hasGPUs || strings.Contains(words[3], "gpu")
	}
	if partitions == nil {
		return nil
	}
	s.leastCPUs = slices.Min(cpus)
	s.lacksGPUs = !hasGPUs
	memories = slices.DeleteFunc(memories, func(mebibytes int) bool { return mebibytes <= 1 })
	s.refusesMemory = len(memories) == 0
	if !s.refusesMemory {
		s.leastMemory = config.Bytes(slices.Min(memories)) * mebibyte
		s.mostMemory = config.Bytes(slices.Max(memories)) * mebibyte
	}
	return partitions
}

// setting finds a limit in scontrol's output. One that is absent or UNLIMITED is the largest int32.
func setting(text, name string) int {
	parts := regexp.MustCompile(`\b` + name + ` *= *([0-9]{1,9})\b`).FindStringSubmatch(text)
	if parts == nil {
		return math.MaxInt32
	}
	number, _ := strconv.Atoi(parts[1]) // the pattern allows only digits
	return number
}
