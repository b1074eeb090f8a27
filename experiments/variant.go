package experiments

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline"
)

// Outcome is what became of one variant.
type Outcome struct {
	Name   string           `json:"name"`
	Result *pipeline.Result `json:"result,omitempty"`
	Model  *config.Model    `json:"model,omitempty"`
	// Tests are the learned model's reconstructions of the scans that it was not trained on.
	Tests []*pipeline.Result `json:"tests,omitempty"`
	// Refused says why the variant could not run as configured, and Failed why it broke off.
	Refused string `json:"refused,omitempty"`
	Failed  string `json:"failed,omitempty"`
}

func (o Outcome) warnings() (all []string) {
	if o.Result != nil {
		all = o.Result.Warnings
	}
	for _, test := range o.Tests {
		all = appendNew(all, test.Warnings...)
	}
	return all
}

func appendNew(list []string, items ...string) []string {
	list = slices.Clip(list)
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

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
	resolved.WorkDir, resolved.Executor = WorkDir(resolved), config.ExecutorLocal
	expanded, err := resolved.Variants()
	if err != nil {
		return nil, err
	}
	variants, stamps := make([]variant, len(expanded)), map[string][]byte{}
	for i, v := range expanded {
		hash := sha256.New()
		fmt.Fprintf(hash, "%d %q %v %s", i, v.Name, versions(), v.Config.YAML())
		for _, path := range slices.Concat(v.Config.Scans, v.Config.Truths, []string{v.Config.Model, v.Config.Learn.Mask}) {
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

// stamp changes when a file does, or any of those of the scan that it names.
func stamp(ctx context.Context, path string) (text []byte) {
	files, c := []string{path}, config.Default()
	c.Scans = files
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
		return v.save(Outcome{Name: v.Name, Refused: err.Error()}, nil)
	case err != nil:
		return v.save(Outcome{Name: v.Name, Failed: err.Error()}, nil)
	}
	if !ownProcess {
		outcome.Result.PeakResidentBytes = 0
	}
	outcome.Result.Outputs = nil // they were in the work folder
	return v.save(outcome, outcome.Result)
}

func (v variant) perform(ctx context.Context) (o Outcome, err error) {
	o.Name = v.Name
	job := v.job
	job.Config = v.Config
	job.Config.Output, job.Config.WorkDir = "", ""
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
		test.Model, test.Config.Lambda, test.Config.Regularizer.Parameters = o.Model, config.Auto[float64]{}, nil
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
		warning := result.Scan + " has no truth, so it has no score; give truths, or a dense scan of which scan.views keeps a few"
		result.Warnings = append(result.Warnings, warning)
	}
	return result, err
}

// savedOutcome is an outcome with what its JSON leaves out.
type savedOutcome struct {
	Outcome
	Convergence []float64 `json:"convergence,omitempty"`
}

// save writes the outcome last, since that marks the variant as done.
func (v variant) save(o Outcome, result *pipeline.Result) error {
	whole := savedOutcome{Outcome: o}
	if result != nil && len(result.Comparisons) > 0 {
		whole.Convergence = result.Convergence
		if err := savePreview(v.folder, result.Comparisons[0]); err != nil {
			return err
		}
	}
	return writeJSON(filepath.Join(v.folder, "outcome.json"), whole)
}

func (v variant) load() (Outcome, bool) {
	var whole savedOutcome
	text, err := os.ReadFile(filepath.Join(v.folder, "outcome.json"))
	if err != nil || json.Unmarshal(text, &whole) != nil {
		return Outcome{}, false
	}
	if whole.Result != nil {
		whole.Result.Convergence = whole.Convergence
	}
	return whole.Outcome, true
}

// clear removes the variant's work, and the work folder with the last of it.
func (v variant) clear() {
	_ = os.RemoveAll(v.folder) // what stays does no harm
	_ = os.Remove(filepath.Dir(v.folder))
}
