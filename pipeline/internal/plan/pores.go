package plan

import "fewview/pipeline/internal/window"

// Pores is the plan of a test with virtual pores.
type Pores struct {
	Plan
	Window      window.Window
	TileThreads int
}

// ForPores plans the solves of a test on one window.
func ForPores(b Basis, l window.Layout, w window.Window) (Pores, error) {
	// The host holds a truth, a mask, an FDK, the material and two solutions.
	const hostVolumes, poresPerSlice, fewestInTrial = 7, 8, 24
	facts, err := b.Penalty(w.Padded)
	if err != nil {
		return Pores{}, err
	}
	o := b.outline(l, w, facts)
	o.Beside = hostVolumes*4*int64(max(w.Padded.Len(), w.Target.Len())) + o.projectionBytes()
	o = o.within(b.Limit)
	if o.solveBytes() > b.Limit {
		return Pores{}, b.tooLarge("a slab for virtual pores", w.Padded, o.solveBytes(), b.CoarserAdvice()+", or raise memory_limit")
	}
	solves := 2 + b.Pores.Count/max(poresPerSlice*w.Target.NZ, fewestInTrial)
	return Pores{Plan{Bytes: o.solveBytes(), Padded: &w.Padded, VoxelSteps: b.voxelSteps(float64(solves)*o.work(), o.TileThreads)}, w, o.TileThreads}, nil
}
