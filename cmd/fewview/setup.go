package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"fewview/cmd/fewview/internal/cluster"
	"fewview/config"
	"fewview/ct"
	"fewview/experiments/report"
	"fewview/formats/atomicfile"
	"fewview/pipeline"
)

func (a *app) initConfig() *cobra.Command {
	return &cobra.Command{
		Use:     "init [FILE]",
		Short:   "Write a starter configuration, with every key explained",
		Long:    "Write a starter configuration, with every key explained, to FILE or fewview.yaml.",
		Example: "  fewview init my-experiment.yaml",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			path := append(args, "fewview.yaml")[0]
			if _, err := os.Lstat(path); err == nil {
				return ct.InputErrorf("%s already exists; remove it, or name another file", path)
			}
			if err := atomicfile.Write(path, func(w io.Writer) error { _, err := w.Write(config.Starter()); return err }); err != nil {
				return err
			}
			return a.conclude(&pipeline.Result{Version: 1, Outputs: []string{path}, Warnings: []string{}}, "edit it, then fewview run "+cluster.Quote(path)+" -o out")
		},
	}
}

func (a *app) schema() *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the configuration's JSON Schema, for editors",
		Example: "  fewview schema > fewview.schema.json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			_, err := a.stdout.Write(config.Schema())
			return err
		},
	}
}

func (a *app) doctor() *cobra.Command {
	return withFlags(&cobra.Command{
		Use:     "doctor",
		Short:   "Show the device, plugin and kernels in use, and check them",
		Long:    "Show the device, plugin and kernels in use, and check the adjoint and the\ngradient there on a small simulated scan.",
		Example: "  fewview doctor --device cuda",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			job, err := a.job(command, nil)
			if err != nil {
				return err
			}
			r, err := job.Doctor(command.Context())
			if err != nil {
				return err
			}
			if a.json {
				err = printJSON(a.stdout, r)
			} else {
				err = printFacts(a.stdout, doctorFacts(r))
			}
			if slices.ContainsFunc(r.Checks, func(c pipeline.Check) bool { return !c.Passed }) {
				return errors.New("a check failed, so results on this device cannot be trusted; try --device cpu")
			}
			return err
		},
	}, deviceFlag)
}

func doctorFacts(r *pipeline.Result) []report.Fact {
	facts := []report.Fact{
		{Name: "version", Value: version}, {Name: "device", Value: r.Backend}, {Name: "plugin", Value: r.Plugin},
		{Name: "projector", Value: r.Projector}, {Name: "kernels", Value: r.Kernels},
	}
	for _, c := range r.Checks {
		verdict := "ok"
		if !c.Passed {
			verdict = "FAILED"
		}
		facts = append(facts, report.Fact{Name: verdict, Value: fmt.Sprintf("%s: %.1e, within %.0e", c.Name, c.Error, c.Tolerance)})
	}
	return facts
}
