package pipeline

import (
	"fmt"

	"fewview/ct"
	"fewview/pipeline/internal/prepared"
)

// coarserAdvice says how to get fewer voxels. Once grid.size is set, binning alone leaves them as they are.
func (r *run) coarserAdvice() string {
	if _, sized := r.Config.Grid.Size.Get(); sized {
		return "use a smaller --size and a larger --bin"
	}
	return "use a larger --bin"
}

// finerAdvice says how to get smaller voxels that show more.
func (r *run) finerAdvice() string {
	size, sized := r.Config.Grid.Size.Get()
	switch {
	case sized && size < r.scans[0].Geometry.Detector.Columns/r.Config.Scan.Bin:
		return "use a larger --size"
	case sized && r.Config.Scan.Bin > 1:
		return "use a smaller --bin and a larger --size"
	case r.Config.Scan.Bin > 1:
		return "use a smaller --bin"
	default:
		return "scan at a higher magnification"
	}
}

// learningAdvice says how to learn on fewer voxels. Setting learn.slices ends the
// binning of a slab, and then even one slice may take more memory.
func (t *training) learningAdvice() string {
	w := t.windows[0]
	if w.Bin > 1 || w.Target.NZ == 1 {
		return t.coarserAdvice()
	}
	return fmt.Sprintf("set learn.slices below %d, %s", w.Target.NZ, t.coarserAdvice())
}

// memoryAdvice says how to fit slabs that are too large.
func (c *reconstruction) memoryAdvice() string {
	advice := c.outline(c.scan, c.slabs[0].Window, c.penalty).InnerAdvice()
	if c.layout.Slices > 1 {
		advice += "set slabs.slices: auto, "
	}
	if c.workInMemory {
		advice += fmt.Sprintf("put --work-dir on a disk (%s is in memory), ", c.work)
	}
	return advice + c.coarserAdvice() + ", keep a part with --slices or grid.region, or raise memory_limit"
}

// coverageAdvice says how to keep to the slices that a truth covers. They need
// not be the central ones, which --slices keeps.
func coverageAdvice(s *prepared.Scan, covered ct.Span) string {
	const wholeTruth = "give a truth that covers them all"
	if covered.Len() == 0 {
		return wholeTruth
	}
	g := s.Grid()
	return fmt.Sprintf("%s, or keep to its slices with --set grid.region=%.6g,%.6g,%.6g,%.6g,%.6g,%.6g", wholeTruth,
		g.X(-0.5), g.X(float64(g.NX)-0.5), g.Y(float64(g.NY)-0.5), g.Y(-0.5), s.Full.Z(float64(covered.End)-0.5), s.Full.Z(float64(covered.Start)-0.5))
}
