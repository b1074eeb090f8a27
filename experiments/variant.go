package experiments

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline"
)

// A variant is one run of an experiment.
type variant struct {
	config.Variant
	index int
	job   pipeline.Job
	// folder is named by a hash of the variant and its inputs, so that no other run's is found.
	folder string
}

func variantsOf(ctx context.Context, job pipeline.Job) ([]variant, error) {
	if job.Config.Output == "" || len(job.Scans)+len(job.Truths) > 0 || job.Model != nil {
		return nil, ct.InputErrorf("an experiment needs an output folder, and takes its scans from files or from the simulate section")
	}
	resolved, err := job.Config.AbsolutePaths()
	if err != nil {
		return nil, err
	}
	resolved.WorkDir = WorkDir(resolved)
	resolved.Executor = config.ExecutorLocal
	expanded, err := resolved.Variants()
	if err != nil {
		return nil, err
	}
	variants := make([]variant, len(expanded))
	stamps := map[string][]byte{}
	for i, v := range expanded {
		hash := sha256.New()
		fmt.Fprintf(hash, "%d %q %v %s", i, v.Name, versions(), v.Config.YAML())
		for _, path := range v.Config.Inputs() {
			if stamps[path] == nil {
				stamps[path] = stamp(ctx, path)
			}
			hash.Write(stamps[path])
		}
		name := fmt.Sprintf("fewview-variant-v%d-%x", summaryVersion, hash.Sum(nil)[:16])
		variants[i] = variant{v, i, job, filepath.Join(resolved.WorkDir, name)}
	}
	return variants, nil
}

// stamp lists the size and the modification time of a file, or of every file of a scan.
func stamp(ctx context.Context, path string) (text []byte) {
	files := []string{path}
	c := config.Default()
	c.Scans = files
	c.Scan.Mend = config.MendOff // only the list of files is needed
	if scan, err := (pipeline.Job{Config: c}).Inspect(ctx); err == nil {
		files = scan.Files
	}
	for _, file := range files {
		if info, err := os.Stat(file); err == nil {
			text = fmt.Appendf(text, "%q %d %d\n", file, info.Size(), info.ModTime().UnixNano())
		}
	}
	return text
}

// run does nothing if the variant has already run to its end.
func (v variant) run(ctx context.Context, ownProcess bool) error {
	if earlier, found := v.load(); found && earlier.Result != nil {
		return nil
	}
	outcome, err := v.perform(ctx)
	_, badInput := errors.AsType[*ct.InputError](err)
	_, badKey := errors.AsType[*config.Error](err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case badInput || badKey:
		return v.save(Outcome{Name: v.Name, Refused: err.Error()})
	case err != nil:
		return v.save(Outcome{Name: v.Name, Failed: err.Error()})
	}
	if !ownProcess {
		outcome.Result.PeakResidentBytes = 0
	}
	outcome.Result.Outputs = nil // they were in the work folder
	return v.save(outcome)
}

func (v variant) perform(ctx context.Context) (o Outcome, err error) {
	o.Name = v.Name
	job := v.job
	job.Config = v.Config
	job.Config.Output = ""
	job.Config.WorkDir = ""
	switch v.Config.Experiment.Task {
	case config.TaskGradient:
		o.Result, err = job.Gradient(ctx)
		return o, err
	case config.TaskReconstruct:
		o.Result, err = reconstructAndScore(ctx, job)
		return o, err
	default:
	}

	training, tests := splitScans(job)
	training.Config.Output = v.folder
	if o.Result, err = training.Learn(ctx); err != nil {
		return o, err
	}
	o.Model = o.Result.Model
	for _, test := range tests {
		test.Model = o.Model
		test.Config.Lambda = config.Auto[float64]{}
		test.Config.Regularizer.Parameters = nil
		test.Config.Solver = o.Model.Solver
		result, err := reconstructAndScore(ctx, test)
		if err != nil {
			return o, err
		}
		result.Volume, result.Comparisons = nil, nil
		o.Tests = append(o.Tests, result)
	}
	return o, nil
}

// splitScans returns the job that learns, and one for each scan that is only scored.
func splitScans(job pipeline.Job) (training pipeline.Job, tests []pipeline.Job) {
	c := job.Config
	if len(c.Scans) == 0 {
		for range c.Experiment.SimulatedTests {
			job.Config.Seed++
			tests = append(tests, job)
		}
		job.Config = c
		return job, tests
	}
	part := func(start, end int) pipeline.Job {
		job.Config.Scans = c.Scans[start:end]
		if len(c.Truths) == len(c.Scans) {
			job.Config.Truths = c.Truths[start:end]
		}
		return job
	}
	train := min(c.Experiment.Train.Or(len(c.Scans)), len(c.Scans))
	for i := train; i < len(c.Scans); i++ {
		tests = append(tests, part(i, i+1))
	}
	return part(0, train), tests
}

// reconstructAndScore scores a few views of a scan against the FDK of them all, as learning does.
func reconstructAndScore(ctx context.Context, job pipeline.Job) (*pipeline.Result, error) {
	job.DenseTruth = true
	result, err := job.Reconstruct(ctx)
	if err == nil && result.Truth == "" {
		warning := result.Scan + " has no truth, so it has no score; set truths, or give a dense scan and set scan.views to keep only some of its views"
		result.Warnings = append(result.Warnings, warning)
		if job.Log != nil {
			job.Log("warning: " + warning)
		}
	}
	return result, err
}
