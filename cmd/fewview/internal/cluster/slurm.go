package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"

	"fewview/ct"
)

// Jobs are the numbers that Slurm gave a plan.
type Jobs struct {
	Array string `json:"array_job"`
	Merge string `json:"merge_job"`
}

// Submit queues the tasks as a job array, and a merge to follow. The merge runs
// even if a task fails, so that its log names what is missing. program is the
// path of fewview on the nodes.
func (p Plan) Submit(ctx context.Context, program string) (jobs Jobs, err error) {
	if strings.Contains(p.Config.WorkDir, `\`) {
		return jobs, ct.InputErrorf("work_dir: Slurm cannot write logs under %s, which has a backslash; choose another --work-dir", p.Config.WorkDir)
	}
	output := "--output=" + strings.ReplaceAll(p.Config.WorkDir, "%", "%%") + "/"
	jobs.Array, err = p.sbatch(ctx,
		fmt.Sprintf(`exec %s work %s --index "$SLURM_ARRAY_TASK_ID"`, Quote(program), Quote(p.Path())),
		"--job-name=fewview", output+"task-%a.log", fmt.Sprintf("--array=0-%d", p.Tasks-1))
	if err != nil {
		return jobs, err
	}
	jobs.Merge, err = p.sbatch(ctx,
		fmt.Sprintf("exec %s merge %s", Quote(program), Quote(p.Path())),
		"--job-name=fewview-merge", output+"merge.log", "--dependency=afterany:"+jobs.Array)
	if err != nil {
		err = fmt.Errorf("the tasks are job %s, but the merge was not queued; run fewview merge when they end: %w", jobs.Array, err)
	}
	return jobs, err
}

func (p Plan) sbatch(ctx context.Context, line string, options ...string) (string, error) {
	args := slices.Concat([]string{"--parsable", "--chdir=" + p.Config.WorkDir}, options, p.Config.Cluster.SbatchOptions)
	command := exec.CommandContext(ctx, "sbatch", args...)
	var complaint bytes.Buffer
	command.Stdin, command.Stderr = strings.NewReader("#!/bin/sh\n"+line+"\n"), &complaint
	output, err := command.Output()
	if errors.Is(err, exec.ErrNotFound) {
		return "", ct.InputErrorf("executor: slurm needs sbatch, which is not on the PATH; run this on a login node, or use --executor local")
	}
	if err != nil {
		return "", fmt.Errorf("sbatch: %w: %s", err, strings.TrimSpace(complaint.String()))
	}
	id, _, _ := strings.Cut(strings.TrimSpace(string(output)), ";")
	return id, nil
}

// Quote makes text one word to a POSIX shell.
func Quote(text string) string {
	if text != "" && strings.Trim(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./") == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
