package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/ct"
	"fewview/experiments"
	"fewview/experiments/report"
	"fewview/formats"
	"fewview/pipeline"
)

func (a *app) plan() *cobra.Command {
	var manifest string
	command := withFlags(&cobra.Command{
		Use:   "plan (SCAN -o FILE | EXPERIMENT.yaml -o DIR)",
		Short: "Split a reconstruction or an experiment into tasks",
		Long: `Split a reconstruction into slabs, or an experiment into its variants, and write
plan.json in a work folder that every node can reach. An output that is a volume
file makes it a reconstruction.`,
		Example: `  fewview plan my-scan/ --model learned/model.yaml --memory-limit 32GiB --work-dir work -o volume.tif
  fewview plan regularizers --work-dir work -o out/regularizers`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			job, err := a.job(command, args)
			if err != nil {
				return err
			}
			isExperiment := len(args) == 0 || slices.Contains(shippedExperiments(), args[0]) || slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(args[0])))
			if isExperiment && formats.CheckVolumePath(job.Config.Output) != nil {
				if job, err = a.experimentJob(command, args); err != nil {
					return err
				}
				return a.planVariants(command.Context(), job, manifest)
			}
			if job, err = a.scanJob(command, args); err != nil {
				return err
			}
			return a.planSlabs(command.Context(), job, manifest)
		},
	}, keyFlag("output", "o", "output", "the `PATH` that merge will write"), workDirFlag, weightFlags, truthFlag, scanFlags, deviceFlag, resourceFlags, executorFlag)
	command.Flags().StringVar(&manifest, "kubernetes", "", "also write a Kubernetes Indexed Job to `FILE` (untried)")
	return command
}

func (a *app) planSlabs(ctx context.Context, job pipeline.Job, manifest string) error {
	plan, result, err := cluster.ForSlabs(ctx, job)
	if err != nil {
		return err
	}
	a.console.log(fmt.Sprintf("each task needs at most %v", config.Bytes(result.Plan.Bytes)))
	return a.launch(ctx, plan, manifest)
}

func (a *app) planVariants(ctx context.Context, job pipeline.Job, manifest string) error {
	plan, err := cluster.ForVariants(job.Config)
	if err != nil {
		return err
	}
	return a.launch(ctx, plan, manifest)
}

// launch hands a plan to its executor, if that is a scheduler, and says what comes next.
func (a *app) launch(ctx context.Context, plan cluster.Plan, manifest string) error {
	launched := struct {
		Plan  string `json:"plan_file"`
		Tasks int    `json:"tasks"`
		*cluster.Jobs
		Warnings []string `json:"warnings"`
	}{Plan: plan.Path(), Tasks: plan.Tasks, Warnings: append([]string{}, plan.Warnings...)}
	facts := []report.Fact{{Name: "tasks", Value: fmt.Sprint(plan.Tasks, " ", plan.Kind)}, {Name: "wrote", Value: plan.Path()}}
	next := fmt.Sprintf("fewview work %s --index I, for I from 0 to %d; then fewview merge %[1]s", cluster.Quote(plan.Path()), plan.Tasks-1)
	if manifest != "" {
		if err := plan.WriteKubernetes(manifest); err != nil {
			return err
		}
		facts = append(facts, report.Fact{Name: "wrote", Value: manifest})
	}
	if plan.Config.Executor == config.ExecutorSlurm {
		program, err := os.Executable()
		if err != nil {
			return err
		}
		jobs, err := plan.Submit(ctx, program)
		if err != nil {
			return err
		}
		launched.Jobs, next = &jobs, fmt.Sprintf("wait for job %s; the logs are in %s", jobs.Merge, plan.Config.WorkDir)
		facts = append(facts, report.Fact{Name: "submitted", Value: fmt.Sprintf("job array %s, and merge %s", jobs.Array, jobs.Merge)})
	}
	if a.json {
		return printJSON(a.stdout, launched)
	}
	return printFacts(a.stdout, append(facts, report.Fact{Name: "next", Value: next}))
}

func (a *app) loadPlan(path string) (cluster.Plan, error) {
	if a.configFile != "" || len(a.sets) > 0 {
		return cluster.Plan{}, ct.InputErrorf("a plan holds its own settings; give --config and --set to fewview plan")
	}
	return cluster.Load(path)
}

func (a *app) work() *cobra.Command {
	var index int
	command := &cobra.Command{
		Use:     "work PLAN --index I",
		Short:   "Run one task of a plan",
		Long:    "Run one task of a plan. A task that has already finished does nothing.",
		Example: "  fewview work work/plan.json --index 0",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if !command.Flags().Changed("index") {
				return ct.InputErrorf("work needs to know which task; add --index I")
			}
			plan, err := a.loadPlan(args[0])
			if err != nil {
				return err
			}
			began := time.Now()
			if err := plan.Work(command.Context(), a.bareJob(), index); err != nil {
				return err
			}
			result := &pipeline.Result{Version: 1, Seconds: time.Since(began).Seconds(), Warnings: []string{}}
			return a.conclude(result, "fewview merge "+cluster.Quote(args[0])+", once every task is done")
		},
	}
	command.Flags().IntVar(&index, "index", 0, "the task's index `I`, from 0")
	return command
}

func (a *app) merge() *cobra.Command {
	return &cobra.Command{
		Use:     "merge PLAN",
		Short:   "Join a plan's finished tasks into its output",
		Long:    "Join a plan's finished tasks into its output, or name those that are missing.",
		Example: "  fewview merge work/plan.json",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			plan, err := a.loadPlan(args[0])
			if err != nil {
				return err
			}
			job := a.bareJob()
			if job.Config = plan.Config; plan.Kind == cluster.Variants {
				summary, err := experiments.Merge(command.Context(), job)
				if summary != nil {
					err = cmp.Or(err, a.concludeExperiment(summary))
				}
				return err
			}
			result, err := plan.MergeSlabs(command.Context(), job)
			if err != nil {
				return err
			}
			return a.conclude(result, "remove "+plan.Config.WorkDir+" once the volume looks right")
		},
	}
}
