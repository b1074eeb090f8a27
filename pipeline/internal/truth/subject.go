package truth

import (
	"context"
	"fmt"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/scan"
	"fewview/pipeline/internal/scan/open"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/window"
)

// A Subject is a scan, and what it is scored against.
type Subject struct {
	*scan.Scan
	// Truth may be nil, and Remarks are about it.
	Truth   *Reference
	Remarks remark.List
}

// Find finds the truth of one of a job's scans, given its index among the inputs.
func Find(ctx context.Context, job settings.Settings, in open.Inputs, index int, s *scan.Scan) (found Subject, err error) {
	found.Scan = s
	switch {
	case len(in.Truths) > 0:
		found.Truth, err = ofVolume(s, fmt.Sprintf("Job.Truths[%d]", index), in.Truths[index])
	case len(job.Truths) > 0:
		found, err = named(ctx, job, in, index, s)
	case in.Phantom == nil && in.DenseTruth, in.Phantom != nil && job.Simulate.Truth == config.TruthFDK:
		found.Truth, err = denseFDK(ctx, s)
	}
	if found.Truth == nil && in.Phantom != nil {
		found.Truth = ofPhantom(s, in.Phantom)
	}
	job.Tell(found.Remarks)
	if err == nil && found.Truth != nil && job.MakesVolume() {
		err = checkCovers(found.Truth, s.Layout)
	}
	return found, err
}

// named opens the truth that the configuration names.
func named(ctx context.Context, job settings.Settings, in open.Inputs, index int, s *scan.Scan) (found Subject, err error) {
	found.Scan = s
	if len(in.Paths) > 0 && open.SameFile(in.Paths[index], job.Truths[index]) { // both must then use the same alignment
		if found.Truth, err = denseFDK(ctx, s); found.Truth != nil || err != nil {
			return found, err
		}
		found.Remarks.Warnf("the truth is the FDK of the scan %s itself, which has too few views for a good FDK, so the reported errors are not reliable; give a denser scan or a volume as --truth", s.Raw.Name)
	}
	if found.Truth, err = openTruth(ctx, job, s, job.Truths[index]); err != nil {
		return found, err
	}
	found.Remarks.Warn(found.Truth.Warnings...)
	return found, in.CheckOverwrite(job, found.Truth.Files...)
}

// checkCovers refuses a truth that lacks some of the wanted slices.
func checkCovers(truth *Reference, l window.Layout) error {
	covered := truth.Covers.Intersect(l.Wanted)
	if covered == l.Wanted {
		return nil
	}
	advice := "give a truth that covers them all"
	if g := l.Grid(); covered.Len() > 0 { // they need not be the central ones, which --slices keeps
		advice += fmt.Sprintf(", or keep to its slices with --set grid.region=%.6g,%.6g,%.6g,%.6g,%.6g,%.6g",
			g.X(-0.5), g.X(float64(g.NX)-0.5), g.Y(float64(g.NY)-0.5), g.Y(-0.5), l.Full.Z(float64(covered.End)-0.5), l.Full.Z(float64(covered.Start)-0.5))
	}
	return ct.InputErrorf("the truth (%s) covers %d of the %d slices to reconstruct; %s", truth.Origin, covered.Len(), l.Wanted.Len(), advice)
}

// Origin describes the truth, and is empty if there is none.
func (s Subject) Origin() string {
	if s.Truth == nil {
		return ""
	}
	return s.Truth.Origin
}
