package pipeline

import (
	"context"
	"io"
	"path/filepath"

	"fewview/formats/atomicfile"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/train"
	"fewview/pipeline/internal/volume"
)

// Learn finds the λ that reconstructs the scans best, and returns it in
// [Result.Model]. If Config.Output names a folder it writes model.yaml there,
// and the same call carries on after an interruption.
//
// A scan's truth is the one that the job gives or, where scan.views keeps a few
// views of a dense scan, the FDK of them all. With neither, λ is scored on
// held-out views. A large volume is learned on a slab.
func (j Job) Learn(ctx context.Context) (*Result, error) {
	s, inputs, err := j.resolve(settings.Learn)
	if err != nil {
		return nil, err
	}
	subjects, err := prepare(ctx, s, inputs)
	if err != nil {
		return nil, err
	}
	e, err := engine.Open(ctx, s, subjects)
	if err != nil {
		return nil, err
	}
	p, err := planTraining(s, e, subjects)
	if err != nil {
		return nil, err
	}
	if s.DryRun {
		return dryRun(ctx, s, outcome{subjects: subjects, engine: e, plan: &p.Plan}, subjects[0].Scan)
	}
	learned, scored, err := train.Learn(ctx, train.Setup{Settings: s, Engine: e, Plan: p}, subjects)
	if err != nil {
		return nil, err
	}
	written, err := writeInFolder(s, file{modelFile, learned.Model.YAML()})
	if err != nil {
		return nil, err
	}
	return outcome{subjects: subjects, engine: e, plan: &p.Plan, learned: learned, score: scored, written: written}.result(s), nil
}

const modelFile = "model.yaml"

type file struct {
	name    string
	content []byte
}

// writeInFolder writes files in the output folder, if the job has one.
func writeInFolder(s settings.Settings, files ...file) (written volume.Written, err error) {
	for i := 0; i < len(files) && s.Output != "" && err == nil; i++ {
		written.Files = append(written.Files, filepath.Join(s.Output, files[i].name))
		err = atomicfile.Write(written.Files[i], func(w io.Writer) error {
			_, err := w.Write(files[i].content)
			return err
		})
	}
	return written, err
}
