package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"fewview/config"
	"fewview/customops/xla"
	"fewview/experiments/report"
	"fewview/internal/resident"
	"fewview/pipeline"
)

// diagnosis is what doctor prints.
type diagnosis struct {
	*pipeline.Result
	GPU     xla.GPU           `json:"gpu"`
	Timings []pipeline.Timing `json:"timings,omitempty"`
}

func (a *app) doctor() *cobra.Command {
	var bench bool
	return withFlags(&cobra.Command{
		Use:     "doctor",
		Short:   "Show the device, plugin and kernels in use, and check them",
		Long:    "Show the device, plugin and kernels in use. Then check the projector, its adjoint\nand the gradient on that device, with a small simulated scan.",
		Example: "  fewview doctor --device cuda --bench",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			job, err := a.job(command, nil)
			if err != nil {
				return err
			}
			gpu := xla.FindGPU(command.Context(), xla.Options{Device: string(job.Config.Device), Plugin: job.Config.Plugin})
			r, err := job.Doctor(command.Context())
			if err != nil {
				return err
			}
			var timings []pipeline.Timing
			if bench {
				if timings, err = job.Benchmark(command.Context()); err != nil {
					return err
				}
				r.PeakResidentBytes = resident.Peak()
			}
			if a.json {
				err = printJSON(a.stdout, diagnosis{r, gpu, timings})
			} else {
				err = printFacts(a.stdout, slices.Concat(gpuFacts(gpu), doctorFacts(r), timingFacts(timings)))
			}
			if slices.ContainsFunc(r.Checks, func(c pipeline.Check) bool { return !c.Passed }) {
				return errors.New("a check failed, so results on this device cannot be trusted; try another --device")
			}
			return err
		},
	}, deviceFlag, func(flags *pflag.FlagSet) {
		flags.BoolVar(&bench, "bench", false, "also time a step of the solver")
	})
}

func doctorFacts(r *pipeline.Result) []report.Fact {
	facts := []report.Fact{
		{Name: "version", Value: programVersion()}, {Name: "device", Value: r.Backend}, {Name: "plugin", Value: r.Plugin},
		{Name: "projector", Value: r.Projector}, {Name: "kernels", Value: r.Kernels},
	}
	for _, c := range r.Checks {
		verdict := "ok"
		if !c.Passed {
			verdict = "FAILED"
		}
		facts = append(facts, report.Fact{Name: verdict, Value: fmt.Sprintf("%s: difference %.1e, limit %.0e", c.Name, c.Error, c.Tolerance)})
	}
	return facts
}

func gpuFacts(gpu xla.GPU) []report.Fact {
	const missing = "missing"
	card := cmp.Or(gpu.Card, missing)
	if gpu.FreeBytes > 0 {
		card += fmt.Sprintf(", with %v free", config.Bytes(gpu.FreeBytes))
	}
	return []report.Fact{
		{Name: "GPU card", Value: card},
		{Name: "GPU driver", Value: cmp.Or(gpu.Driver, missing)},
		{Name: "GPU plugin", Value: cmp.Or(gpu.Plugin, missing)},
	}
}

func timingFacts(timings []pipeline.Timing) (facts []report.Fact) {
	for _, t := range timings {
		facts = append(facts, report.Fact{Name: "step", Value: fmt.Sprintf("%d × %d × %d voxels, %d views: %.1f ms, after %.1f s to set up; XLA's temporary memory %v",
			t.Grid.NX, t.Grid.NY, t.Grid.NZ, t.Views, 1000*t.StepSeconds, t.SetupSeconds, config.Bytes(t.ScratchBytes))})
	}
	return facts
}
