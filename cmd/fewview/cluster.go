package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/ct"
	"fewview/experiments"
	"fewview/formats"
	"fewview/internal/resident"
	"fewview/pipeline"
)

func (a *app) plan() *cobra.Command {
	var manifest string
	command := withFlags(&cobra.Command{
		Use:   "plan (SCAN -o FILE | EXPERIMENT.yaml -o DIR)",
		Short: "Split a reconstruction or an experiment into tasks",
		Long: `Split a reconstruction into slabs, or an experiment into its variants. Each becomes
one task. The plan is written as plan.json in a work folder, which every node must
be able to reach.

If -o names a volume file, the plan is for a reconstruction.`,
		Example: `  fewview plan my-scan/ --model learned/model.yaml --memory-limit 32GiB --work-dir work -o volume.tif
  fewview plan regularizers --work-dir work -o out/regularizers`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			job, err := a.job(command, args)
			if err != nil {
				return err
			}
			if mayNameExperiment(args) && formats.CheckVolumePath(job.Config.Output) != nil {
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
	command.Flags().StringVar(&manifest, "kubernetes", "", "also write a Kubernetes Indexed Job to `FILE` (never yet run on a real cluster)")
	return command
}

// mayNameExperiment is true for a YAML file too, although that may describe a scan.
func mayNameExperiment(args []string) bool {
	if len(args) == 0 {
		return true // --config names it
	}
	extension := strings.ToLower(filepath.Ext(args[0]))
	return slices.Contains(config.Extensions(), extension) || slices.Contains(shippedExperiments(), args[0])
}

func (a *app) loadPlan(path, output string) (cluster.Plan, error) {
	if a.configFile != "" || len(a.sets) > 0 {
		return cluster.Plan{}, ct.InputErrorf("--config and --set cannot change a plan; give them to fewview plan, and make the plan again")
	}
	if output != "" {
		return cluster.LoadFor(path, output)
	}
	return cluster.Load(path)
}

// explainFixedSettings adds to a refusal for lack of memory or disk, whose advice names flags that a task does not take.
func explainFixedSettings(err error) error {
	if strings.Contains(err.Error(), "--bin") {
		return fmt.Errorf("%w. A plan fixes its settings, so give new ones to fewview plan", err)
	}
	return err
}

const forUsage = "if the work folder holds several plans, use the one whose output is `PATH`"

func (a *app) work() *cobra.Command {
	var index int
	var output string
	command := &cobra.Command{
		Use:     "work PLAN --index I",
		Short:   "Run one task of a plan",
		Long:    "Run one task of a plan. A task that has already finished does nothing.",
		Example: "  fewview work work/plan.json --index 0",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if !command.Flags().Changed("index") {
				return ct.InputErrorf("work needs the index of a task; add --index I")
			}
			plan, err := a.loadPlan(args[0], output)
			if err != nil {
				return err
			}
			began := time.Now()
			if err := plan.Work(command.Context(), a.bareJob(), index); err != nil {
				return explainFixedSettings(err)
			}
			result := &pipeline.Result{Version: 1, Seconds: time.Since(began).Seconds(), PeakResidentBytes: resident.Peak(), Warnings: []string{}}
			named := cluster.Quote(args[0])
			if output != "" {
				named += " --for " + cluster.Quote(output)
			}
			return a.conclude(result, "fewview merge "+named+", once every task is done")
		},
	}
	command.Flags().IntVar(&index, "index", 0, "the task's index `I`, from 0")
	command.Flags().StringVar(&output, "for", "", forUsage)
	return command
}

func (a *app) merge() *cobra.Command {
	var output string
	command := &cobra.Command{
		Use:     "merge PLAN",
		Short:   "Join a plan's finished tasks into its output",
		Long:    "Join a plan's finished tasks into its output. If some tasks have not finished,\nlist them and write nothing.",
		Example: "  fewview merge work/plan.json",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			plan, err := a.loadPlan(args[0], output)
			if err != nil {
				return err
			}
			job := a.bareJob()
			job.Config = plan.Config
			if plan.Kind == cluster.Variants {
				summary, err := experiments.Merge(command.Context(), job)
				return cmp.Or(err, a.concludeExperiment(summary))
			}
			result, err := plan.MergeSlabs(command.Context(), job)
			if err != nil {
				return explainFixedSettings(err)
			}
			if plan.SharesFolder() {
				return a.conclude(result, "remove "+plan.Config.WorkDir+" once the other plans in it are merged too")
			}
			return a.conclude(result, "remove "+plan.Config.WorkDir+" once the volume looks right")
		},
	}
	command.Flags().StringVar(&output, "for", "", forUsage)
	return command
}
