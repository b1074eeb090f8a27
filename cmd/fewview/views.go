package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/experiments"
)

func (a *app) views() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "views DENSE-SCAN -o DIR",
		Short: "Find how few views are enough, and the smallest pore that they find",
		Long: `Compare several numbers of views, taken from one dense scan. For each number,
learn λ, measure the error against the FDK of all the views, and measure the
smallest pore that is still found. Then recommend a number. Write model.yaml
and angles.txt for that number, and report.html for all of them.

Without --max-error or --pore, it recommends the fewest views whose error and
smallest pore are both at most 25% above the best.`,
		Example: `  fewview views dense-scan/ -o advice
  fewview views dense-scan/ --counts 21,45,91 --pore 0.3 -o advice`,
		Args: cobra.MaximumNArgs(1),
		RunE: a.compareViews,
	}, folderFlag, countsFlag,
		keyFlag("max-error", "", "views.max_error", "require a relative error of at most `X`"),
		keyFlag("pore", "", "views.pore_mm", "require that pores with a diameter of `MM` millimetres are found"),
		truthFlag, binFlag, gridFlags, alignFlag,
		deviceFlag, resourceFlags, workDirFlag, a.dryRunFlag)
}

func (a *app) compareViews(command *cobra.Command, scans []string) error {
	job, err := a.scanJob(command, scans)
	if err != nil {
		return err
	}
	result, err := job.Views(command.Context())
	if err != nil {
		return err
	}
	if job.DryRun {
		return a.conclude(result.Result, "")
	}
	if err := experiments.WriteViews(job.Config, result); err != nil {
		return err
	}
	a.console.endTask()
	if a.json {
		return printJSON(a.stdout, result)
	}
	fmt.Fprintf(a.stdout, "%s\n%s\n\n", experiments.CountsTable(result).Text(), experiments.Advice(result))
	model := cluster.Quote(filepath.Join(job.Config.Output, "model.yaml"))
	return a.conclude(result.Result, "scan at the angles in angles.txt, then: fewview reconstruct SCAN --model "+model+" -o volume.tif")
}
