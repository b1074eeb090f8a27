package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/experiments"
)

func (a *app) views() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:   "views DENSE-SCAN -o DIR",
		Short: "Find how few views are enough, and the smallest pore that they find",
		Long: `For each of several numbers of views, learn λ and measure the error against the
FDK of all the views, and the smallest pore that is still found. Recommend a
number, and write model.yaml and angles.txt for it, with report.html.

With neither --max-error nor --pore, it recommends the fewest views whose two
figures are within a quarter of the best.`,
		Example: `  fewview views dense-scan/ -o advice
  fewview views dense-scan/ --counts 21,45,91 --pore 0.3 -o advice`,
		Args: cobra.MaximumNArgs(1),
		RunE: a.compareViews,
	}, folderFlag, countsFlag,
		keyFlag("max-error", "", "views.max_error", "ask for a relative error of at most `X`"),
		keyFlag("pore", "", "views.pore_mm", "ask to find pores that are `MM` across"),
		truthFlag, binFlag, gridFlags, keyFlag("align", "", "scan.align", "find the axis and the roll from the data"),
		deviceFlag, resourceFlags, workDirFlag, a.dryRunFlag)
}

func countsFlag(flags *pflag.FlagSet) {
	flags.Var(new(commaList), "counts", "try these numbers of views, as a `LIST` such as 15,31,61 (views.counts)")
	flags.Lookup("counts").Annotations = map[string][]string{keyAnnotation: {"views.counts"}}
}

// A commaList is a flag's items as a YAML list, whose key checks them.
type commaList string

func (l *commaList) String() string { return string(*l) }

func (l *commaList) Type() string { return "list" }

func (l *commaList) Set(items string) error {
	*l = commaList("[" + strings.Trim(items, "[]") + "]")
	return nil
}

func poresFlag(flags *pflag.FlagSet) {
	flags.Bool("pores", false, "also measure the smallest pore that is found (pores.check)")
	flags.Lookup("pores").Annotations = map[string][]string{keyAnnotation: {"pores.check"}}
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
