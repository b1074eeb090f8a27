package pipeline

import (
	"context"
	"fmt"

	"fewview/config"
	"fewview/pipeline/internal/prepared"
)

// truthOf returns what a scan is scored against, or nil.
func (r *run) truthOf(ctx context.Context, s *prepared.Scan, index int) (*prepared.Reference, error) {
	switch {
	case len(r.Truths) > 0:
		return s.VolumeTruth(fmt.Sprintf("Job.Truths[%d]", index), r.Truths[index])
	case len(r.Config.Truths) > 0 && r.isScanItself(index):
		truth, err := s.DenseTruth(ctx)
		if truth != nil || err != nil {
			return truth, err
		}
		r.warn(fmt.Sprintf("the truth is the FDK of the scan %s itself, which has too few views for a good FDK, so the reported errors are not reliable; give a denser scan or a volume as --truth", s.Raw.Name))
		fallthrough
	case len(r.Config.Truths) > 0:
		truth, err := s.OpenTruth(ctx, r.Config.Truths[index])
		if err != nil {
			return nil, err
		}
		r.warn(truth.Warnings...)
		return truth, r.checkOverwrite(truth.Files...)
	case r.phantom == nil && !r.DenseTruth:
		return nil, nil
	case r.phantom == nil:
		return s.DenseTruth(ctx)
	case r.Config.Simulate.Truth == config.TruthFDK:
		if truth, err := s.DenseTruth(ctx); truth != nil || err != nil {
			return truth, err
		}
	}
	return s.PhantomTruth(r.phantom), nil
}

// isScanItself reports whether a scan is named as its own truth. Both must then use the same alignment.
func (r *run) isScanItself(index int) bool {
	return len(r.Scans) == 0 && len(r.Config.Scans) > 0 && sameFile(r.Config.Scans[index], r.Config.Truths[index])
}
