package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
)

func (a *app) simulate() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "simulate -o DIR",
		Short: "Write a Nikon-style scan of an analytic phantom, and its truth",
		Long: `Write a Nikon-style scan of an analytic phantom. The phantom's exact volume is
written too, as truth.npy and truth.nrrd. The settings are the keys under
"simulate" in the configuration.`,
		Example: "  fewview simulate -o scan --views 60 --set simulate.photons=5000",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			job, err := a.job(command, nil)
			if err := cmp.Or(err, needOutput(command, job)); err != nil {
				return err
			}
			// --size also sets the detector's width, so that the truth is on the scan's default grid.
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
