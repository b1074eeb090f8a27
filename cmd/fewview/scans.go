package main

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/experiments"
	"fewview/formats"
	"fewview/pipeline"
)

// A jobMethod is a method of [pipeline.Job], such as Reconstruct.
type jobMethod func(pipeline.Job, context.Context) (*pipeline.Result, error)

var (
	learnAndReport       = withReport(pipeline.Job.Learn, experiments.WriteLearned)
	reconstructAndReport = withReport(pipeline.Job.Reconstruct, experiments.WriteReconstructed)
)

func withReport(method jobMethod, write func(config.Config, *pipeline.Result) error) jobMethod {
	return func(job pipeline.Job, ctx context.Context) (*pipeline.Result, error) {
		result, err := method(job, ctx)
		if err != nil || job.DryRun {
			return result, err
		}
		return result, write(job.Config, result)
	}
}

// onScans makes a command's action from a job's method. next suggests what to run after it.
func (a *app) onScans(method jobMethod, next func(config.Config) string) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, scans []string) error {
		job, err := a.scanJob(command, scans)
		if err != nil {
			return err
		}
		result, err := method(job, command.Context())
		if err != nil {
			return err
		}
		if next == nil {
			return a.conclude(result, "")
		}
		return a.conclude(result, next(job.Config))
	}
}

// suggest returns a command line with the job's first scan in place of its %s.
func suggest(format string) func(config.Config) string {
	return func(c config.Config) string {
		if len(c.Scans) == 0 {
			return ""
		}
		return fmt.Sprintf(format, cluster.Quote(c.Scans[0]))
	}
}

func (a *app) inspect() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:     "inspect SCAN",
		Short:   "Show a scan's geometry, angles, files and warnings",
		Long:    "Show a scan's geometry, angles, files and warnings. It works without the images.",
		Example: "  fewview inspect my-scan/",
		Args:    cobra.MaximumNArgs(1),
		RunE:    a.onScans(pipeline.Job.Inspect, suggest("fewview reconstruct %s -o volume.tif --dry-run")),
	}, scanFlags, keyFlag("picture", "", "output", "write a PNG `FILE` that shows where the scan's faults are"))
}

func (a *app) align() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:     "align SCAN",
		Short:   "Measure the axis offset and the detector roll in the images",
		Long:    "Measure the axis offset, in unbinned pixels, and the detector roll, in degrees.\nThey replace the header's values, and are not added to them. To use them in\nanother command, add --align to it.",
		Example: "  fewview align my-scan/",
		Args:    cobra.MaximumNArgs(1),
		RunE:    a.onScans(pipeline.Job.Align, suggest("fewview reconstruct %s --align -o volume.tif")),
	}, viewsFlag, binFlag)
}

func (a *app) fdk() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:     "fdk SCAN -o FILE",
		Short:   "Reconstruct a dense scan by filtered backprojection",
		Example: "  fewview fdk dense-scan/ --bin 2 -o truth.tif",
		Args:    cobra.MaximumNArgs(1),
		RunE:    a.onScans(pipeline.Job.FDK, nil),
	}, volumeFlag, truthFlag, scanFlags, keyFlag("window", "", "fdk.window", "apply the window `NAME` to the ramp filter, such as hann"), resourceFlags, a.dryRunFlag)
}

func (a *app) learn() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "learn SCAN... -o DIR",
		Short: "Learn the regularisation weight λ, and write it as a model",
		Long: `Learn the λ that reconstructs the scans best, and write model.yaml, result.json,
report.html and comparison.png.

Each λ is scored in one of three ways:
  with --truth, against that reference. Give one --truth for each scan.
  with --views on a dense scan, against the FDK of all the scan's views.
  otherwise, by how well it predicts some views that the solver did not use.`,
		Example: `  fewview learn dense-scan/ --views 60 -o learned
  fewview learn quick-scan/ --truth dense-scan/ --align -o learned`,
		RunE: a.onScans(learnAndReport, func(c config.Config) string {
			return "fewview reconstruct SCAN --model " + cluster.Quote(filepath.Join(c.Output, "model.yaml")) + " -o volume.tif"
		}),
	}, folderFlag, truthFlag, scanFlags, deviceFlag, resourceFlags, workDirFlag, a.dryRunFlag)
}

func (a *app) reconstruct() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "reconstruct SCAN -o FILE",
		Short: "Reconstruct a few-view scan",
		Long: `Reconstruct a few-view scan, and write a report beside the volume.

With neither --lambda nor --model, λ is first learned from the scan itself. A
volume too large for memory is streamed: the solver keeps it on disk, in the work
folder. Where that is impossible or slower, it is solved in slabs (groups of
slices). To resume after an interruption, run the same command again.`,
		Example: `  fewview reconstruct my-scan/ -o volume.tif
  fewview reconstruct my-scan/ --model learned/model.yaml --bin 2 -o volume.mha`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, scans []string) error {
			job, err := a.scanJob(command, scans)
			if err != nil {
				return err
			}
			if job.Config.Executor == config.ExecutorSlurm && !a.dryRun {
				return a.planSlabs(command.Context(), job, "")
			}
			result, err := reconstructAndReport(job, command.Context())
			if err != nil {
				return err
			}
			return a.conclude(result, "open the report, or the volume in "+formats.Viewers(job.Config.Output))
		},
	}, volumeFlag, weightFlags, truthFlag, scanFlags, poresFlag, deviceFlag, resourceFlags, workDirFlag, executorFlag, a.dryRunFlag)
}

func (a *app) gradient() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:     "gradient SCAN --lambda X",
		Short:   "Compute the loss at one λ, and its derivative with respect to λ",
		Example: "  fewview gradient dense-scan/ --views 60 --lambda 0.05 --set gradient.method=automatic",
		Args:    cobra.MaximumNArgs(1),
		RunE:    a.onScans(pipeline.Job.Gradient, nil),
	}, weightFlags, truthFlag, scanFlags, deviceFlag, resourceFlags, a.dryRunFlag)
}
