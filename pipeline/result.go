package pipeline

import (
	"image"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/study"
)

// resultVersion is the version of [Result]'s JSON.
const resultVersion = 1

// Result is the outcome of a job. Its JSON is what --json prints and
// result.json holds; whatever does not apply is left out.
type Result struct {
	Version int    `json:"version"`
	Scan    string `json:"scan,omitempty"`

	Lambda *float64 `json:"lambda,omitempty"`
	// Parameters are the regularizer's, beside λ.
	Parameters map[string]float64 `json:"parameters,omitempty"`
	// Loss is of the kind that LossKind names, and is the mean over the scans.
	Loss            *float64           `json:"loss,omitempty"`
	LossKind        config.Loss        `json:"loss_kind,omitempty"`
	DLossDLambda    *float64           `json:"dloss_dlambda,omitempty"`
	DLossDParameter map[string]float64 `json:"dloss_dparameter,omitempty"`
	// RelativeError is ‖u − truth‖/‖truth‖ over the support, and
	// FDKRelativeError the same for FDK from the same views.
	RelativeError    *float64 `json:"relative_error,omitempty"`
	FDKRelativeError *float64 `json:"fdk_relative_error,omitempty"`
	Truth            string   `json:"truth,omitempty"`

	// Pores is what virtual pores showed, for pores.check and for [Job.Views].
	Pores *PoreTest `json:"pores,omitempty"`

	// Solves counts the search's evaluations, with or without a gradient.
	// CoarseSolves counts those on a binned problem, which found its start.
	Solves       int          `json:"solves,omitempty"`
	CoarseSolves int          `json:"coarse_solves,omitempty"`
	StopReason   string       `json:"stop_reason,omitempty"`
	Search       []Evaluation `json:"search,omitempty"`

	// Algorithm is the solver that ran, and Iterations its outer steps in one solve.
	// LastChange is how far the primal-dual solver's last step moved the volume, over its norm.
	Algorithm  config.Algorithm `json:"algorithm,omitempty"`
	Iterations int              `json:"iterations,omitempty"`
	LastChange float64          `json:"last_change,omitempty"`

	// Gradient names the method and the tape that were used.
	Gradient string `json:"gradient,omitempty"`
	// TapeBytes is the most that the tensors on the tape held. ReadBytes, for
	// the automatic method, is the forward values that the reverse graphs of a
	// whole solve read. ScratchBytes is XLA's own figure for its temporaries.
	TapeBytes         *int64 `json:"tape_bytes,omitempty"`
	ReadBytes         int64  `json:"read_bytes,omitempty"`
	ScratchBytes      int64  `json:"scratch_bytes,omitempty"`
	PeakResidentBytes int64  `json:"peak_resident_bytes,omitempty"`
	// InnerSteps is the number of inner steps in one solve, for giving those sizes per step.
	InnerSteps int `json:"inner_steps,omitempty"`
	// Seconds is the whole job, and SolverSeconds its solves and gradients alone.
	Seconds       float64 `json:"seconds"`
	SolverSeconds float64 `json:"solver_seconds,omitempty"`
	Backend       string  `json:"backend,omitempty"`
	Projector     string  `json:"projector,omitempty"`
	Plugin        string  `json:"plugin,omitempty"`
	Kernels       string  `json:"kernels,omitempty"`

	// Grid is that of the volume, or of the slab that was learned on.
	Grid         *ct.Grid `json:"grid,omitempty"`
	VoxelMM      float64  `json:"voxel_mm,omitempty"`
	Views        int      `json:"views,omitempty"`
	AxisOffsetPx *float64 `json:"axis_offset_px,omitempty"`
	RollDeg      *float64 `json:"roll_deg,omitempty"`

	// Findings are the faults that were found in the scans. Each one's message is also among the Notes or the Warnings.
	Findings []ct.Finding `json:"findings,omitempty"`
	// BeamHardening is the polynomial that was applied to the first scan.
	BeamHardening []float64 `json:"beam_hardening,omitempty"`
	// Residual is the first scan's, in its central slab or in the slab that was learned on.
	Residual *ct.Residual `json:"residual,omitempty"`

	// Geometry, AngleSource and Files describe a scan that was inspected.
	Geometry    *ct.Geometry `json:"geometry,omitempty"`
	AngleSource string       `json:"angle_source,omitempty"`
	Files       []string     `json:"files,omitempty"`
	// HeaderKeys lists the keys that its reader used, each as "key = value".
	HeaderKeys []string `json:"header_keys,omitempty"`

	// A value n of a 16-bit volume is ValueOffset + ValueSlope·n in 1/mm.
	ValueOffset *float64 `json:"value_offset,omitempty"`
	ValueSlope  *float64 `json:"value_slope,omitempty"`

	Plan     *Plan    `json:"plan,omitempty"`
	Checks   []Check  `json:"checks,omitempty"`
	Outputs  []string `json:"outputs,omitempty"`
	Warnings []string `json:"warnings"`
	// Notes are harmless facts, and faults that were mended.
	Notes []string `json:"notes,omitempty"`

	// Model is what Learn found.
	Model *config.Model `json:"-"`
	// Volume is the reconstruction, where Config.Output names no file for it.
	Volume *ct.Volume `json:"-"`
	// Comparisons has one entry for each scan.
	Comparisons []Comparison `json:"-"`
	// FaultMap draws the first scan's panel with its faults. It is nil if no image was examined.
	FaultMap image.Image `json:"-"`
	// Convergence is ‖Au − v‖/‖v‖ at each outer step of the first scan's solve.
	Convergence []float64 `json:"-"`
}

// Evaluation is one solve of a search.
type Evaluation struct {
	Lambda       float64            `json:"lambda"`
	Parameters   map[string]float64 `json:"parameters,omitempty"`
	Loss         *float64           `json:"loss,omitempty"`
	DLossDLambda *float64           `json:"dloss_dlambda,omitempty"`
	// Misfit is ‖Au − v‖ and Roughness g(Lu), for the searches that use them.
	Misfit    float64 `json:"misfit,omitempty"`
	Roughness float64 `json:"roughness,omitempty"`
}

// Comparison is a reconstruction beside what it is judged against.
type Comparison struct {
	Name string
	// The volumes share a grid. Truth may be nil.
	Truth, FDK, Result *ct.Volume
	// Slices, if the volumes hold only some slices of larger ones, gives the index of each.
	Slices []int
}

// PoreTest says how small a pore a reconstruction still shows. Virtual pores of
// known size are subtracted from the measured views, which are then reconstructed.
// A pore is found if any of its voxels reads under half of the material's attenuation.
type PoreTest struct {
	// SmallestMM is the diameter at which nine pores in ten are found. It is nil
	// if the part has no room for pores, or if that is above LargestTriedMM.
	SmallestMM     *float64 `json:"smallest_pore_mm"`
	LargestTriedMM float64  `json:"largest_pore_tried_mm"`
	Tried          int      `json:"pores_tried"`
	Found          int      `json:"pores_found"`
	// False counts the pores in the slab that its truth does not have. It is nil with no truth.
	False *int `json:"false_pores,omitempty"`
	// Samples are a few of the pores, from the smallest to the largest.
	Samples []PoreSample `json:"-"`
}

// PoreSample is one virtual pore, and the part of its slice around it.
type PoreSample struct {
	DiameterMM float64
	Found      bool
	Patch      *ct.Volume
}

// String formats the smallest pore for a message.
func (t PoreTest) String() string {
	return study.PoreTest{SmallestMM: t.SmallestMM, LargestTriedMM: t.LargestTriedMM, Tried: t.Tried}.String()
}

func poreTest(t *study.PoreTest) *PoreTest {
	if t == nil {
		return nil
	}
	test := &PoreTest{SmallestMM: t.SmallestMM, LargestTriedMM: t.LargestTriedMM, Tried: t.Tried, Found: t.Found, False: t.False}
	for _, sample := range t.Samples {
		test.Samples = append(test.Samples, PoreSample(sample))
	}
	return test
}
