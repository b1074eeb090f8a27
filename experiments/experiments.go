// Package experiments runs the variants of a YAML experiment, compares them, and
// turns any job's result into a report.
package experiments

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime/debug"
	"strings"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline"
)

//go:embed *.yaml
var shipped embed.FS

// Shipped holds the experiments that come with fewview, such as gradients.yaml.
func Shipped() fs.FS { return shipped }

// summaryVersion is the version of the JSON of [Summary] and of a saved [Outcome].
const summaryVersion = 1

// Summary is the outcome of an experiment, as result.json holds it. With a
// single variant, that variant's result stands at the top level too.
type Summary struct {
	pipeline.Result
	Name string `json:"name"`
	// Config is the resolved configuration, seed included.
	Config config.Config `json:"config"`
	// Versions gives those of Go, fewview and the libraries that do the arithmetic.
	Versions []Version `json:"versions"`
	Variants []Outcome `json:"variants"`
}

// Version is that of one module.
type Version struct {
	Module  string `json:"module"`
	Version string `json:"version"`
}

// Run runs every variant of the job's configuration, and writes result.json,
// results.csv, report.html and charts to the folder Config.Output. A variant
// that is refused, as one that does not fit in memory is, becomes a row that says
// so. The same call carries on after an interruption.
//
// If isolate is not nil, it must call [RunVariant] for the index in a new process.
// Only then can a variant's peak memory be measured, and reported.
func Run(ctx context.Context, job pipeline.Job, isolate func(ctx context.Context, index int) error) (*Summary, error) {
	began := time.Now()
	variants, err := variantsOf(ctx, job)
	if err != nil {
		return nil, err
	}
	for _, v := range variants {
		if job.Log != nil {
			job.Log(fmt.Sprintf("variant %d of %d: %s", v.index+1, len(variants), v.Name))
		}
		if isolate == nil {
			err = v.run(ctx, false)
		} else if err = isolate(ctx, v.index); err != nil && ctx.Err() == nil {
			err = v.save(Outcome{Name: v.Name, Failed: fmt.Sprintf("its process ended with %v; it may have run out of memory", err)})
		}
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
	}
	summary, err := merge(job, variants, time.Since(began).Seconds())
	if err == nil && job.Config.WorkDir == "" {
		for _, v := range variants {
			v.clear()
		}
	}
	return summary, err
}

// RunVariant runs one variant, counted from 0, and saves its outcome in the
// work folder. If the outcome is already there it does nothing.
func RunVariant(ctx context.Context, job pipeline.Job, index int) error {
	variants, err := variantsOf(ctx, job)
	if err != nil {
		return err
	}
	if index < 0 || index >= len(variants) {
		return ct.InputErrorf("there is no variant %d; the indices run from 0 to %d", index, len(variants)-1)
	}
	return variants[index].run(ctx, true)
}

// Merge writes an experiment's outputs from the outcomes that [RunVariant]
// saved. If any is missing it writes nothing, and names them all.
func Merge(ctx context.Context, job pipeline.Job) (*Summary, error) {
	variants, err := variantsOf(ctx, job)
	if err != nil {
		return nil, err
	}
	return merge(job, variants, 0)
}

// WorkDir is the folder where an experiment's outcomes wait to be merged.
func WorkDir(c config.Config) string {
	return cmp.Or(c.WorkDir, filepath.Join(c.Output, ".fewview-work"))
}

// merge takes the seconds that the experiment took, or zero to add up the variants'.
func merge(job pipeline.Job, variants []variant, seconds float64) (*Summary, error) {
	s := &Summary{Name: cmp.Or(job.Config.Experiment.Name, "Experiment"), Config: job.Config, Versions: versions()}
	var missing []int
	for _, v := range variants {
		outcome, found := v.load()
		s.Variants = append(s.Variants, outcome)
		if !found {
			missing = append(missing, v.index)
		}
	}
	if missing != nil {
		return nil, ct.InputErrorf("%s has no result for the variants of index %v, out of %d; run fewview work PLAN --index I for each of them, then merge again",
			WorkDir(job.Config), missing, len(variants))
	}
	if only := s.Variants[0].Result; len(variants) == 1 && only != nil {
		s.Result = *only
	}
	s.Version = summaryVersion
	s.Seconds = seconds
	s.Warnings = warningsOf(s.Variants)
	var failures []error
	refused := 0
	for _, o := range s.Variants {
		if o.Failed != "" {
			failures = append(failures, fmt.Errorf("%s: %s", o.Name, o.Failed))
		}
		if o.Refused != "" {
			refused++
		}
		if o.Result != nil && seconds == 0 {
			s.Seconds += o.Result.Seconds
		}
	}
	if refused == len(variants) { // do not overwrite earlier outputs with a table of errors
		return nil, ct.InputErrorf("%s", s.Variants[0].Refused)
	}
	return s, errors.Join(append(failures, s.write(variants))...)
}

func versions() []Version {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return nil
	}
	all := []Version{{"go", info.GoVersion}, {info.Main.Path, info.Main.Version}}
	for _, dep := range info.Deps {
		if dep.Path == "fewview" || strings.Contains(dep.Path, "/gomlx/") || strings.HasSuffix(dep.Path, "/gonum") {
			all = append(all, Version{dep.Path, dep.Version})
		}
	}
	return all
}
