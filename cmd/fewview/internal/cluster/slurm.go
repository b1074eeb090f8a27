package cluster

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"fewview/config"
	"fewview/ct"
)

// Slurm submits plans to a cluster.
type Slurm struct {
	// Node is what a task may have, by the user's options or else by the cluster's nodes.
	Node Node
	// Notes tell the user what was assumed.
	Notes []string

	options options
	site    site
}

// defaultSlurmCPUs is enough to be quick, and few enough not to wait for a whole node.
const defaultSlurmCPUs = 8

var memoryOptions = []string{"--mem", "--mem-per-cpu", "--mem-per-gpu"}

// NewSlurm checks all that can be checked before planning, which may take long.
func NewSlurm(ctx context.Context, c config.Config) (*Slurm, error) {
	if _, err := exec.LookPath("sbatch"); err != nil {
		return nil, ct.InputErrorf("the slurm executor needs sbatch, which is not on the PATH; run this on a login node, or use --executor local")
	}
	given, err := parseOptions(c.Cluster.SbatchOptions)
	if err != nil {
		return nil, err
	}
	s := &Slurm{options: given}
	for _, known := range knownOptions {
		overridden := given.has(known.name) || slices.Contains(memoryOptions, known.name) && given.has(memoryOptions...)
		if value := os.Getenv(known.variable); value != "" && !overridden {
			s.options = append(s.options, option{known.name, value, true})
		}
	}
	s.site = describeSite(ctx, s.options)
	if s.site.maxArraySize == 0 {
		return nil, ct.InputErrorf("this cluster allows no job arrays (MaxArraySize is 0); run fewview plan, and submit each fewview work yourself")
	}
	if s.Node.CPUs, err = s.taskCPUs(c); err != nil {
		return nil, err
	}
	s.Node.Memory, err = s.taskMemory(c)
	return s, err
}

func (s *Slurm) taskCPUs(c config.Config) (int, error) {
	if s.options.has("--cpus-per-task") {
		text := s.options.value("--cpus-per-task")
		count, err := strconv.Atoi(text)
		if err != nil || count < 1 || count > 4096 {
			return 0, ct.InputErrorf("cluster.sbatch_options: --cpus-per-task is %q; give a whole number from 1 to 4096", text)
		}
		return count, nil
	}
	wanted := c.Threads.Or(defaultSlurmCPUs)
	if s.options.has("--exclusive") {
		return cmp.Or(s.site.leastCPUs, wanted), nil
	}
	return min(wanted, cmp.Or(s.site.leastCPUs, c.Threads.Or(1))), nil
}

func (s *Slurm) taskMemory(c config.Config) (config.Bytes, error) {
	for _, name := range []string{"--mem", "--mem-per-gpu"} {
		if size, err := s.options.size(name); err != nil || size > 0 {
			return size, err
		}
	}
	perCPU, err := s.options.size("--mem-per-cpu")
	if err != nil || perCPU > 0 {
		return perCPU * config.Bytes(s.Node.CPUs), err
	}
	// Slurm may keep back some of a node's memory for itself.
	if _, limited := c.MemoryLimit.Get(); limited {
		return s.site.mostMemory / 20 * 19, nil
	}
	if s.site.leastMemory == 0 {
		s.Notes = append(s.Notes, "Slurm does not say how much memory its nodes have, so the tasks are sized for this machine; give --memory-limit if the nodes have less")
	}
	return s.site.leastMemory / 20 * 19, nil
}

// Jobs are the numbers that Slurm gave a plan.
type Jobs struct {
	// Array is the first of Arrays. There are several where one cannot hold all the tasks.
	Array  string   `json:"array_job"`
	Arrays []string `json:"array_jobs"`
	Merge  string   `json:"merge_job"`
}

// Submit queues the tasks as job arrays, and a merge to follow. The merge runs
// even if a task fails, so that its log names what is missing. program is the
// path of fewview on the nodes.
func (s *Slurm) Submit(ctx context.Context, p Plan, needs Resources, program string) (jobs Jobs, err error) {
	if strings.Contains(p.Config.WorkDir, `\`) {
		return jobs, ct.InputErrorf("work_dir: Slurm cannot write logs under %s, which has a backslash; choose another --work-dir", p.Config.WorkDir)
	}
	// Of the user's --array only the limit on running tasks is kept: the plan gives the range.
	_, atOnce, throttled := strings.Cut(s.options.value("--array"), "%")
	after := s.options.value("--dependency")
	for first := 0; first < p.Tasks; first += s.site.maxArraySize {
		array := fmt.Sprintf("--array=0-%d", min(s.site.maxArraySize, p.Tasks-first)-1)
		if throttled {
			array += "%" + atOnce
		}
		index, log := `"$SLURM_ARRAY_TASK_ID"`, "task-%a"
		if first > 0 {
			index = fmt.Sprintf(`"$((SLURM_ARRAY_TASK_ID + %d))"`, first)
			log = fmt.Sprintf("task-%d+%%a", first)
		}
		id, err := s.sbatch(ctx, p, submission{
			name: "fewview", log: log, needs: needs, after: after, options: []string{array},
			command: fmt.Sprintf("%s work %s --index %s", Quote(program), Quote(p.Path()), index),
		})
		if err != nil {
			if first > 0 {
				err = fmt.Errorf("only the first %d tasks were queued, as job %s; run the same command when they end, or make fewer tasks: %w", first, strings.Join(jobs.Arrays, " and "), err)
			}
			return jobs, err
		}
		jobs.Arrays = append(jobs.Arrays, id)
		jobs.Array = jobs.Arrays[0]
		if throttled { // the limit is for all the tasks, so the arrays take turns
			after = "afterany:" + id
		}
	}
	needs.GPU = false
	jobs.Merge, err = s.sbatch(ctx, p, submission{
		name: "fewview-merge", log: "merge", needs: needs, after: "afterany:" + strings.Join(jobs.Arrays, ":"),
		command: fmt.Sprintf("%s merge %s", Quote(program), Quote(p.Path())),
	})
	if err != nil {
		err = fmt.Errorf("the tasks are job %s, but the merge was not queued; run fewview merge when they end: %w", strings.Join(jobs.Arrays, " and "), err)
	}
	return jobs, err
}

// A submission is one call of sbatch.
type submission struct {
	name, log, command string
	needs              Resources
	// after is the dependency, if there is one.
	after   string
	options []string
}

func (s *Slurm) sbatch(ctx context.Context, p Plan, job submission) (id string, err error) {
	if p.SharesFolder() {
		job.log += "-" + shortHash(p.Config.Output)
	}
	arguments := slices.Concat([]string{
		"--parsable", "--chdir=" + p.Config.WorkDir, "--job-name=" + job.name,
		"--output=" + strings.ReplaceAll(p.Config.WorkDir, "%", "%%") + "/" + job.log + ".log",
	}, job.options, s.resourceOptions(job.needs))
	if job.after != "" {
		arguments = append(arguments, "--dependency="+job.after)
	}
	arguments = append(arguments, s.options.without("--array", "--dependency", "--quiet").arguments()...)

	command := exec.CommandContext(ctx, "sbatch", arguments...)
	command.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SBATCH_ARRAY_INX=") })
	var stderr bytes.Buffer
	command.Stdin = strings.NewReader("#!/bin/sh\nexec " + job.command + "\n")
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("sbatch %s: %w: %s", strings.Join(arguments, " "), err, strings.TrimSpace(stderr.String()))
	}
	id, cluster := jobID(string(output), func(id string) bool { return isQueued(ctx, id, p.Config.WorkDir) })
	if id == "" {
		return "", fmt.Errorf("sbatch printed no job number; look in squeue before you submit again. It said: %s", strings.TrimSpace(string(output)+stderr.String()))
	}
	if cluster != "" && s.options.has("--clusters") { // a job can wait only for one on its own cluster
		s.options = append(s.options.without("--clusters"), option{"--clusters", cluster, true})
	}
	return id, nil
}

// resourceOptions asks for what the user's options leave open.
func (s *Slurm) resourceOptions(needs Resources) (arguments []string) {
	if !s.options.has(memoryOptions...) && !s.site.refusesMemory {
		arguments = append(arguments, fmt.Sprintf("--mem=%dM", (needs.Memory+mebibyte-1)/mebibyte))
	}
	if !s.options.has("--cpus-per-task", "--cpus-per-gpu", "--exclusive") {
		arguments = append(arguments, fmt.Sprintf("--cpus-per-task=%d", needs.CPUs))
	}
	if needs.GPU && !s.site.lacksGPUs && !s.options.has("--gres", "--gpus", "--gpus-per-node", "--gpus-per-task", "--gpus-per-socket") {
		arguments = append(arguments, "--gres=gpu:1")
	}
	return arguments
}

var jobLine = regexp.MustCompile(`(?m)^\s*(?:Submitted batch job )?([0-9]+)(?:(?:;| on cluster )(\S+))?\s*$`)

// jobID finds sbatch's answer among the lines that a site's wrapper may add.
// If several lines look like one, it takes the last that is really a job.
func jobID(output string, isJob func(id string) bool) (id, cluster string) {
	answers := jobLine.FindAllStringSubmatch(output, -1)
	if len(answers) == 0 {
		return "", ""
	}
	for _, answer := range slices.Backward(answers) {
		if len(answers) == 1 || isJob(answer[1]) {
			return answer[1], answer[2]
		}
	}
	last := answers[len(answers)-1]
	return last[1], last[2]
}

func isQueued(ctx context.Context, id, workDir string) bool {
	folders, err := exec.CommandContext(ctx, "squeue", "--noheader", "--states=all", "--format=%Z", "--jobs="+id).Output()
	return err == nil && strings.Contains(string(folders), workDir)
}

// CPUs is how many of the machine's cores this process should use. Slurm may
// give a job fewer than it lets the job see.
func CPUs(machine int) int {
	given, err := strconv.Atoi(cmp.Or(os.Getenv("SLURM_CPUS_PER_TASK"), os.Getenv("SLURM_CPUS_ON_NODE")))
	if err != nil || given < 1 || os.Getenv("GOMAXPROCS") != "" {
		return machine
	}
	return min(given, machine)
}
