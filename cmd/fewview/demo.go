package main

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"fewview/config"
	"fewview/pipeline"
)

// demoSettings come before the user's --set, which can override them.
var demoSettings = []string{"output=fewview-demo", "simulate.columns=128", "simulate.views=360", "scan.views=60", "learn.slices=12"}

func (a *app) demo() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "demo",
		Short: "Simulate a part, learn λ, reconstruct another part and report",
		Long: `Simulate a dense cone-beam scan of a printed part and learn λ for 60 of its views.
Then scan a second part with only 60 views, and reconstruct it with that λ.`,
		Example: "  fewview demo -o demo",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			a.sets = slices.Concat(demoSettings, a.sets)
			job, err := a.job(command, nil)
			if err != nil {
				return err
			}
			result, err := runDemo(command.Context(), job)
			if err != nil {
				return err
			}
			return a.conclude(result, "open the two reports")
		},
	}, folderFlag, deviceFlag)
}

func runDemo(ctx context.Context, job pipeline.Job) (*pipeline.Result, error) {
	began := time.Now()
	dir := job.Config.Output

	job.Log("Simulating a dense scan of one part, and a few-view scan of another")
	dense := job
	dense.Config.Output = filepath.Join(dir, "dense-scan")
	dense.Config.Scan.Views = config.Auto[int]{}
	if _, err := dense.Simulate(ctx); err != nil {
		return nil, err
	}
	quick := job
	quick.Config.Output = filepath.Join(dir, "quick-scan")
	quick.Config.Seed++
	if _, err := quick.Simulate(ctx); err != nil {
		return nil, err
	}

	job.Log("Learning λ on the dense scan")
	job.Config.Scans = []string{dense.Config.Output}
	learned, err := learnAndReport(job, ctx)
	if err != nil {
		return nil, err
	}

	job.Log("Reconstructing the few-view scan with that λ")
	job.Config.Scans = []string{quick.Config.Output}
	job.Config.Truths = []string{filepath.Join(quick.Config.Output, "truth.nrrd")}
	job.Config.Output = filepath.Join(dir, "volume.tif")
	job.Config.Model = filepath.Join(dir, "model.yaml") // for the report's configuration
	job.Model = learned.Model
	result, err := reconstructAndReport(job, ctx)
	if err != nil {
		return nil, err
	}

	result.Solves = learned.Solves
	result.StopReason = learned.StopReason
	result.Seconds = time.Since(began).Seconds()
	result.Outputs = append(learned.Outputs, result.Outputs...)
	result.Warnings = append(learned.Warnings, result.Warnings...)
	return result, nil
}
