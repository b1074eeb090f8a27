package main

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/ct"
	"fewview/experiments"
	"fewview/pipeline"
)

func (a *app) runExperiment() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "run EXPERIMENT.yaml -o DIR",
		Short: "Run the variants of an experiment, and compare them",
		Long: `Run each variant of an experiment in a process of its own, and write result.json,
results.csv, report.html and charts. To resume after an interruption, run the same
command again.

These experiments come with fewview, and can be run by name:
  ` + strings.Join(shippedExperiments(), ", "),
		Example: `  fewview run gradients -o out/gradients
  fewview run my-experiment.yaml --set scans=dense-scan/ -o out/mine`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			job, err := a.experimentJob(command, args)
			if err != nil {
				return err
			}
			if job.Config.Executor == config.ExecutorSlurm {
				return a.planVariants(command.Context(), job, "")
			}
			plan, err := cluster.ForVariants(job.Config)
			if err != nil {
				return err
			}
			inChild := func(ctx context.Context, index int) error { return a.workInChild(ctx, plan, index) }
			summary, err := experiments.Run(command.Context(), job, inChild)
			if err == nil && job.Config.WorkDir == "" {
				// A file that cannot be removed does no harm.
				_ = os.Remove(plan.Path())
				_ = os.Remove(plan.Config.WorkDir)
			}
			return cmp.Or(err, a.concludeExperiment(summary))
		},
	}, folderFlag, truthFlag, scanFlags, deviceFlag, resourceFlags, workDirFlag, executorFlag)
}

func shippedExperiments() []string {
	names, _ := fs.Glob(experiments.Shipped(), "*.yaml") // the pattern is well formed
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".yaml")
	}
	return names
}

// experimentJob loads the experiment that is named by an argument or by --config.
func (a *app) experimentJob(command *cobra.Command, args []string) (pipeline.Job, error) {
	if (len(args) == 1) == (a.configFile != "") {
		return pipeline.Job{}, ct.InputErrorf("%s needs one experiment: a YAML file, or one of %s", command.Name(), strings.Join(shippedExperiments(), ", "))
	}
	if len(args) == 1 {
		a.configFile = args[0]
	}
	if text, ok := shippedExperiment(a.configFile); ok {
		// config.Load reads only files.
		file, err := os.CreateTemp("", "fewview-*.yaml")
		if err != nil {
			return pipeline.Job{}, err
		}
		defer os.Remove(file.Name())
		_, err = file.Write(text)
		if err := cmp.Or(err, file.Close()); err != nil {
			return pipeline.Job{}, err
		}
		a.configFile = file.Name()
	}
	job, err := a.job(command, nil)
	return job, cmp.Or(err, needOutput(command, job))
}

// shippedExperiment returns the experiment with that name, unless the user has a file of the same name.
func shippedExperiment(name string) (text []byte, ok bool) {
	if info, err := os.Stat(name); err == nil && !info.IsDir() {
		return nil, false
	}
	text, err := fs.ReadFile(experiments.Shipped(), name+".yaml")
	return text, err == nil
}

// workInChild runs one task in a new process, so that its peak memory is its own.
func (a *app) workInChild(ctx context.Context, plan cluster.Plan, index int) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	child := exec.CommandContext(ctx, program, "work", plan.Path(), "--index", fmt.Sprint(index))
	child.Stderr = a.console.out
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
	return child.Run()
}
