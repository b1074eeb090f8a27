package plan

import (
	"math"

	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/pores"
	"fewview/pipeline/internal/truth"
	"fewview/pipeline/solver"
)

// Volume is the plan of a reconstruction.
type Volume struct {
	Plan
	Cut    Cut
	Pieces []Slab
	// Searched says that the cut was hard to find, so that a resumed run should be given it.
	Searched bool
	// Saves is false where the only slab goes straight to the output.
	Saves bool
	// ScoredSlices are scored at once, and ShownSlices are kept for the report.
	ScoredSlices, ShownSlices int
	Penalty                   penalty.Facts
	// Given is nil if λ must first be learned, by Training.
	Given    *solver.Parameters
	Training Training
	// Pores is nil unless they are to be tested.
	Pores *Pores
}

// Earlier is what an interrupted run has left.
type Earlier struct {
	// Cut is zero if it searched for none.
	Cut Cut
	// HalfStreamed says that it has steps of a streamed solve of the whole volume.
	HalfStreamed bool
}

// A Share is what one process does of a reconstruction.
type Share struct {
	Slabs  ct.Span
	Output bool
}

// Whole is the share of a process that works alone.
var Whole = Share{ct.Span{End: math.MaxInt}, true}

// ForVolume plans a reconstruction, with the learning and the test of pores that it needs.
func ForVolume(b Basis, s truth.Subject, earlier Earlier, share Share) (v Volume, err error) {
	grid := s.Grid()
	v.ScoredSlices = slicesIn(b.scoringVoxels(grid), grid)
	v.ShownSlices = slicesIn(previewVoxels, grid)
	if v.Penalty, err = b.Penalty(s.Window(s.Wanted, 0).Padded); err != nil {
		return v, err
	}
	if v.Given, v.Remarks, err = b.Given(b.Recipe, s.Layout, v.Penalty); err != nil {
		return v, err
	}
	c := cutter{b, s, v.Penalty, b.Slabs.Overlap.Or(defaultOverlap), earlier.HalfStreamed}
	v.Cut.Overlap = c.overlap
	v.Cut.Slices, v.Searched = c.thickness(earlier.Cut)
	v.Pieces = c.cut(v.Cut.Slices)
	v.Saves = b.Work != "" && (len(v.Pieces) > 1 || b.WorkDir != "")
	solves, err := c.sum(v.Pieces, v.Cut.Slices)
	if err != nil {
		return v, err
	}
	disk, err := forShare(c, v, share)
	const writingSteps = 0.6 // the time to write a voxel, and to draw it for the report
	v.Plan = v.Then(solves).Then(disk).Then(Plan{VoxelSteps: writingSteps * float64(grid.Len())})
	if err == nil && v.Given == nil {
		v.Remarks.Logf("no λ or model was given, so λ is learned from the scan itself")
		// The truth must stay independent, to score the result.
		v.Training, err = ForTraining(b, []truth.Subject{{Scan: s.Scan}})
		v.Plan = v.Then(v.Training.Plan)
	}
	if err != nil || !b.Pores.Check || b.Tasks {
		return v, err
	}
	test, err := ForPores(b, s.Layout, s.Window(s.LearningSlab(s.Wanted, learningSlices(b.Settings, s.Full, pores.Slices)), 0))
	v.Pores = &test
	v.Plan = v.Then(test.Plan)
	return v, err
}

// forShare plans the disk for one process.
func forShare(c cutter, v Volume, share Share) (Plan, error) {
	var work, state, output int64
	for i := max(share.Slabs.Start, 0); i < min(share.Slabs.End, len(v.Pieces)); i++ {
		if v.Saves {
			work += formats.VolumeOptions{}.DiskBytes("slab.npy", v.Pieces[i].Target)
		}
		if v.Pieces[i].Streamed {
			state = max(state, c.outlineOf(v.Pieces[i]).stateBytes())
		}
	}
	if share.Output {
		output = c.outputBytes(c.subject.Grid(), c.material(v.Pieces...))
	}
	return forDisk(c.Basis, work+state, output)
}

// previewVoxels limits each volume of a comparison.
const previewVoxels = 1 << 22

// slicesIn is how many slices of a grid fit in a number of voxels, and at least one.
func slicesIn(voxels int, grid ct.Grid) int { return min(max(voxels/(grid.NX*grid.NY), 1), grid.NZ) }

// scoringVoxels is the most of the truth, and of the FDK, that is in memory at once. It is not
// rounded to slices, since a jump in it would stop a job from fitting in slightly more memory.
func (b Basis) scoringVoxels(grid ct.Grid) int {
	const most, bytesPerVoxel = 1 << 25, 160
	slice := grid.NX * grid.NY
	return min(max(int(min(most, b.Limit/bytesPerVoxel))-slice, slice), grid.Len())
}

// scoringBytes is the memory for scoring and writing a slab, without the slab itself and heldBytes.
func (b Basis) scoringBytes(s truth.Subject, grid ct.Grid) int64 {
	geometry := s.Geometry
	if s.Truth != nil && s.Truth.FDK {
		geometry.Angles = s.Raw.Geometry.Angles
	}
	voxels := b.scoringVoxels(grid)
	return runtimeBytes + fdkBytes(geometry, voxels) + 2*4*int64(voxels)
}

// heldBytes is the memory that stays in use for the whole job: the previews, and the output if that is in memory.
func (b Basis) heldBytes(grid ct.Grid) int64 {
	bytes := 4 * 3 * int64(slicesIn(previewVoxels, grid)*grid.NX*grid.NY)
	if b.Output == "" {
		return bytes + 4*int64(grid.Len())
	}
	if b.OutputDisk.InMemory {
		bytes += b.outputBytes(grid, 0)
	}
	return bytes
}
