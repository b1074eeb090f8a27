package plan

import (
	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/truth"
)

func masked(c config.Learn) bool { return c.Mask != "" || len(c.Region) > 0 }

// withWindows sets the window to learn on in each scan, binned by a further factor.
func withWindows(t Training, job settings.Settings, subjects []truth.Subject, bin int) (Training, error) {
	least := 0
	if job.Learn.Loss == config.LossPores && !t.HeldOut {
		least = pores.Slices
	}
	for _, s := range subjects {
		slab, err := LearningSlab(job, s, least, bin)
		if err != nil {
			return t, err
		}
		w := s.Window(slab, 0)
		if bin > 1 {
			w = w.Binned(bin)
		}
		t.Windows = append(t.Windows, w)
		if (w.Padded.NZ == 1) != (t.Windows[0].Padded.NZ == 1) {
			return t, ct.InputErrorf("%s and %s must both be single slices, or both volumes, to share a λ", subjects[0].Raw.Name, s.Raw.Name)
		}
		if slab != s.Wanted {
			t.Remarks.Logf("%s: learning on slices %d to %d of %d", s.Raw.Name, slab.Start, slab.End-1, s.Full.NZ)
		}
	}
	return t, nil
}

// LearningSlab picks slices that the truth covers and learn.region includes, and that will be binned
// by a factor. Unless learn.slices says otherwise, it takes at least so many.
func LearningSlab(job settings.Settings, s truth.Subject, least, bin int) (ct.Span, error) {
	allowed := s.Wanted
	if s.Truth != nil {
		allowed = allowed.Intersect(s.Truth.Covers)
	}
	if allowed.Len() == 0 {
		return allowed, ct.InputErrorf("the truth (%s) covers none of the slices of %s; check that they are of the same part", s.Origin(), s.Raw.Name)
	}
	allowed = allowed.TrimFunc(func(slice int) bool { return !settings.InRegion(job.Learn.Region, 2, s.Full.Z(float64(slice))) })
	if allowed.Len() == 0 {
		return allowed, ct.InputErrorf("learn.region: its z range holds no slice of %s, which runs from %.4g to %.4g mm; change the last two numbers",
			s.Raw.Name, s.Full.Z(float64(s.Wanted.End-1)), s.Full.Z(float64(s.Wanted.Start)))
	}
	if _, slicesGiven := job.Learn.Slices.Get(); s.Truth != nil && s.Truth.FDK && !slicesGiven && !masked(job.Learn) {
		allowed = s.NearSourcePlane(allowed)
	}
	slab := s.LearningSlab(allowed, learningSlices(job, s.Full, least))
	if bin > 1 { // so that it is still some voxels thick
		slab = slab.Grow(2 * bin).Intersect(allowed)
	}
	return slab, nil
}

// learningSlices is the thickness of the slab to learn on.
func learningSlices(job settings.Settings, full ct.Grid, least int) int {
	const mostVoxels, fewestSlices = 1 << 20, 2
	area, wanted := full.NX*full.NY, job.Algorithm().Learning
	return job.Learn.Slices.Or(max(min(max(wanted.SlabVoxels/area, wanted.ThinnestSlab), max(mostVoxels/area, fewestSlices)), least))
}
