package main

import (
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
)

func (a *app) simulate() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "simulate -o DIR",
		Short: "Write a Nikon-style scan of an analytic phantom, and its truth",
		Long: `Write a Nikon-style scan of an analytic phantom, with truth.npy and truth.nrrd.
The simulate section of the configuration has its settings.`,
		Example: "  fewview simulate -o scan --views 60 --set simulate.photons=5000",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			job, err := a.job(command, nil)
			if err == nil {
				err = needOutput(command, job)
			}
			if err != nil {
				return err
			}
			// Here the size is the detector's too, so that the truth is on the scan's own grid.
			if size, ok := job.Config.Grid.Size.Get(); ok && job.Config.Simulate.Columns == config.Default().Simulate.Columns {
				job.Config.Simulate.Columns = size
			}
			result, err := job.Simulate(command.Context())
			if err != nil {
				return err
			}
			return a.conclude(result, "fewview inspect "+cluster.Quote(job.Config.Output))
		},
	}, folderFlag, viewsFlag, gridFlags, keyFlag("seed", "", "seed", "seed the pores and the noise with `N`"))
}

func (a *app) demo() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "demo",
		Short: "Simulate a part, learn λ, reconstruct another part and report",
		Long: `Simulate a dense cone-beam scan of a printed part and learn λ for 60 of its views.
Then scan a second part with only 60 views, and reconstruct it with that λ.`,
		Example: "  fewview demo -o demo",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			a.sets = slices.Concat([]string{"output=fewview-demo", "simulate.columns=128", "simulate.views=360", "scan.views=60", "learn.slices=12"}, a.sets)
			job, err := a.job(command, nil)
			if err != nil {
				return err
			}
			ctx, dir, began := command.Context(), job.Config.Output, time.Now()

			a.console.log("Simulating a dense scan of one part, and a few-view scan of another")
			dense, quick := job, job
			dense.Config.Output, dense.Config.Scan.Views = filepath.Join(dir, "dense-scan"), config.Auto[int]{}
			quick.Config.Output, quick.Config.Seed = filepath.Join(dir, "quick-scan"), job.Config.Seed+1
			if _, err := dense.Simulate(ctx); err != nil {
				return err
			}
			if _, err := quick.Simulate(ctx); err != nil {
				return err
			}

			a.console.log("Learning λ on the dense scan")
			job.Config.Scans = []string{dense.Config.Output}
			learned, err := learnAndReport(job, ctx)
			if err != nil {
				return err
			}

			a.console.log("Reconstructing the few-view scan with that λ")
			job.Config.Scans, job.Config.Truths = []string{quick.Config.Output}, []string{filepath.Join(quick.Config.Output, "truth.nrrd")}
			job.Model, job.Config.Output = learned.Model, filepath.Join(dir, "volume.tif")
			job.Config.Model = filepath.Join(dir, "model.yaml") // for the report's configuration
			result, err := reconstructAndReport(job, ctx)
			if err != nil {
				return err
			}
			result.Solves, result.StopReason, result.Seconds = learned.Solves, learned.StopReason, time.Since(began).Seconds()
			result.Outputs, result.Warnings = append(learned.Outputs, result.Outputs...), append(learned.Warnings, result.Warnings...)
			return a.conclude(result, "open the two reports")
		},
	}, folderFlag, deviceFlag)
}
