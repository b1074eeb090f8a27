// Package config is the schema of fewview's YAML files: the configuration of a
// job, a learned model, and the description of a scan.
//
// A key's default, range and help are stated once, in its field's tags. From
// them come [Default], [Config.Validate], [Schema], [Starter] and the reference
// in docs/reference/configuration.md. Decoding is strict: an unknown key or a bad value
// is an [*Error] that names it.
package config

import (
	"cmp"
	"slices"
)

//go:generate go test -run ^TestReferenceIsCurrent$ -update .

// Config holds every setting of a job. Start from [Default] or [Load]:
// the zero value is not valid.
type Config struct {
	Version     int           `json:"version" default:"1" min:"1" max:"1" help:"The version of this format."`
	Device      Device        `json:"device" default:"auto" enum:"auto,cpu,cuda,go" help:"Where the solver runs. auto takes cuda if a GPU and its XLA plugin are present, and otherwise cpu. go needs no plugin, but is slow."`
	Plugin      string        `json:"plugin" path:"true" help:"The XLA runtime library (a PJRT plugin) to use instead of the one that fewview finds or installs."`
	Projector   Projector     `json:"projector" default:"auto" enum:"auto,native,graph" help:"Which projector to use. native is the fast one for CPUs. graph runs on any device, and keeps the whole job in XLA. auto takes native on a CPU."`
	Threads     Auto[int]     `json:"threads" min:"1" max:"4096" help:"The number of threads. auto uses every core."`
	MemoryLimit Auto[Bytes]   `json:"memory_limit" min:"1024" help:"The most memory that a job may plan to use. auto is the free memory of the machine, or of its container (cgroup)."`
	Seed        uint64        `json:"seed" default:"1" help:"The seed of all random numbers, such as simulated noise."`
	Scans       []string      `json:"scans" path:"true" help:"The scans. Each is a scanner's folder, a header file, or a YAML description."`
	Truths      []string      `json:"truths" path:"true" help:"What the results are compared with: a reference volume or a dense scan for each of the scans, in the same order."`
	Output      string        `json:"output" path:"true" help:"The file or folder to write. A volume's extension picks its format."`
	OutputType  OutputType    `json:"output_type" default:"float32" enum:"float32,uint16" help:"How a volume's voxels are stored. uint16 maps the volume's range to 0–65535, and records the scale in the file."`
	Model       string        `json:"model" path:"true" help:"A model file from fewview learn, to reconstruct with."`
	Lambda      Auto[float64] `json:"lambda" min:"0" max:"1e30" help:"The regularisation weight λ. A larger λ gives a smoother volume. auto takes it from the model, or learns it if there is no model."`

	Scan        Scan        `json:"scan" help:"How a scan is read and corrected."`
	Grid        Grid        `json:"grid" help:"The voxels to reconstruct."`
	FDK         FDK         `json:"fdk" help:"Filtered backprojection."`
	Regularizer Regularizer `json:"regularizer" help:"The penalty that is multiplied by λ."`
	DataTerm    DataTerm    `json:"data_term" default:"auto" enum:"auto,least-squares,weighted" help:"How the misfit to the projections is measured. weighted gives more weight to rays with more photons. auto takes the model's setting. Without a model it takes least-squares, or weighted if λ is learned on a scan with photon starvation."`
	Solver      Solver      `json:"solver" help:"The iterative solver. A learned λ is valid only for these settings."`
	Gradient    Gradient    `json:"gradient" help:"How the derivative of the loss with respect to λ is computed."`
	Learn       Learn       `json:"learn" help:"How λ is searched for."`
	Views       Views       `json:"views" help:"The numbers of views that the views command compares, and the goal for its recommendation."`
	Pores       Pores       `json:"pores" help:"The test with virtual pores. These are simulated pores, added to the measured views to measure the smallest pore that a reconstruction finds."`
	Simulate    Simulate    `json:"simulate" help:"The scan that is simulated if no scan is given."`
	Slabs       Slabs       `json:"slabs" help:"How a volume is split into slabs (groups of slices). Slabs are for the tasks of a cluster, and for a volume that does not fit in memory and is not streamed from disk."`

	WorkDir    string     `json:"work_dir" path:"true" help:"The folder for a streamed volume, for finished slabs and for the λ values already tried. An interrupted job resumes from it. On a cluster, every node must be able to reach it."`
	Executor   Executor   `json:"executor" default:"local" enum:"local,slurm" help:"What runs slabs and variants: this machine, or a Slurm job array."`
	Cluster    Cluster    `json:"cluster" help:"Settings for Slurm and Kubernetes."`
	Experiment Experiment `json:"experiment" help:"The variants that the run command compares."`
}

// OutputType is how a volume's voxels are stored.
type OutputType string

// The values of [OutputType].
const (
	OutputFloat32 OutputType = "float32"
	OutputUint16  OutputType = "uint16"
)

// Grid says which voxels are reconstructed.
type Grid struct {
	Size        Auto[int]   `json:"size" min:"1" max:"32768" help:"Voxels across the field of view. auto makes a voxel the size of a binned pixel at the axis."`
	Slices      Auto[int]   `json:"slices" word:"all" min:"1" max:"32768" help:"Keep this many central slices."`
	Support     Support     `json:"support" default:"cylinder" enum:"cylinder,box" help:"The voxels that may be non-zero: those in the cylinder that fits in the grid, or all of the grid (box)."`
	Pad         Pad         `json:"pad" default:"auto" enum:"auto,never,always" help:"Solve on a larger grid, then crop the result. auto does this if the part extends outside the grid."`
	Region      Box         `json:"region" help:"A region of interest, as x0, x1, y0, y1, z0, z1 in mm. Only this box is written, but the solver also models the material around it. An empty list means the whole volume."`
	SkipAir     bool        `json:"skip_air" default:"true" help:"Save time by not solving the air around the part, where the views show that it is empty. Only the primal-dual solver does this."`
	CoarseStart CoarseStart `json:"coarse_start" default:"auto" enum:"auto,never,always" help:"Start the primal-dual solver from a solve of the views binned by 2, and take fewer steps on the fine grid. auto does this where it saves time, unless you set solver.iterations."`
}

// FDK configures filtered backprojection.
type FDK struct {
	Window Window `json:"window" default:"ram-lak" enum:"ram-lak,shepp-logan,cosine,hamming,hann" help:"The window on the ramp filter, from the sharpest to the smoothest."`
}

// Regularizer names the penalty.
type Regularizer struct {
	Kind       string             `json:"kind" default:"tv" nonempty:"true" help:"tv, anisotropic-tv, huber-tv, tgv, l1, shearlet, a kind that a program registers, or a sum such as tv+l1."`
	Parameters map[string]float64 `json:"parameters" above:"0" help:"The regularizer's own parameters, by name. Set one with --set regularizer.parameters.NAME=VALUE."`
}

// Gradient says how the solver is differentiated.
type Gradient struct {
	Method      Method    `json:"method" default:"auto" enum:"auto,assisted,automatic,forward,finite" help:"automatic is reverse-mode automatic differentiation. assisted is the same, but uses a closed-form derivative of the regularizer's projection step. Both store the same tape. forward is forward mode, which needs no tape. finite uses central differences. auto takes forward if the primal-dual solver learns only λ, and otherwise assisted."`
	Tape        Tape      `json:"tape" default:"auto" enum:"auto,inner,outer,binomial" help:"The tape is the intermediate results that reverse mode stores: those of every inner step, of every outer step, or of a few checkpoints (binomial). auto takes the fastest that fits memory_limit."`
	Precision   Precision `json:"precision" default:"float32" enum:"float32,float16" help:"The number format of the tape. float16 halves its memory."`
	Checkpoints Auto[int] `json:"checkpoints" min:"1" max:"1000000" help:"How many checkpoints the binomial tape keeps."`
	KeepNorm    bool      `json:"keep_norm" help:"With the assisted method, also store the norm of the dual variable. This is faster, but needs more memory."`
}

// Learn configures the search for λ.
type Learn struct {
	Search    Search        `json:"search" default:"bracket" enum:"bracket,nesterov,lbfgs,l-curve,discrepancy" help:"How the next λ is chosen. bracket finds an interval of log λ that contains the minimum, then interpolates in it. nesterov is the paper's Algorithm 1. lbfgs also learns the regularizer's parameters. l-curve and discrepancy are classical rules that use no gradient."`
	Loss      Loss          `json:"loss" default:"truth" enum:"truth,held-out,pores" help:"What is minimised. truth is the error against the truth. held-out is the misfit to views that the solver did not use. pores needs a truth too, and accepts a larger error in order to find smaller pores."`
	Start     Auto[float64] `json:"start" above:"0" max:"1e30" help:"The first λ to try."`
	MaxSolves int           `json:"max_solves" default:"40" min:"1" max:"100000" help:"Stop after this many solves."`
	Tolerance float64       `json:"tolerance" default:"0.05" above:"0" max:"10" help:"Stop when log λ is known to within this. 0.05 is about 5% of λ."`
	Slices    Auto[int]     `json:"slices" min:"1" max:"32768" help:"The number of slices that λ is learned on."`
	Mask      string        `json:"mask" path:"true" help:"A volume file. The loss counts only the voxels where it is not zero."`
	Region    []float64     `json:"region" help:"A box, as x0, x1, y0, y1, z0, z1 in mm. The loss counts only the voxels in it. An empty list means all voxels."`
	Noise     Auto[float64] `json:"noise" above:"0" help:"The standard deviation of a line integral, for the discrepancy principle. auto estimates it."`
}

// Simulate describes a simulated scan.
type Simulate struct {
	Phantom       Phantom   `json:"phantom" default:"part" enum:"part,balls,cylinder,rod,graded" help:"The object. part is like printed metal, with pores and thin walls, and graded has a density that varies smoothly."`
	Truth         Truth     `json:"truth" default:"fdk" enum:"fdk,phantom" help:"What results are compared with. phantom is the exact object. fdk is the FDK of all the views, and applies only if scan.views keeps fewer."`
	Beam          Beam      `json:"beam" default:"cone" enum:"cone,fan,parallel" help:"The shape of the beam."`
	Columns       int       `json:"columns" default:"96" min:"4" max:"32768" help:"Detector columns."`
	Rows          Auto[int] `json:"rows" min:"1" max:"32768" help:"Detector rows. auto is 3/4 of the columns."`
	Views         int       `json:"views" default:"720" min:"1" max:"1048576" help:"Views in the full turn."`
	Photons       float64   `json:"photons" default:"50000" min:"0" max:"1e15" help:"The mean count of a pixel in the open beam, which sets the noise. 0 adds none."`
	HalfAngleDeg  float64   `json:"half_angle_deg" default:"8" above:"0" max:"45" help:"Half the angle of the fan, in degrees."`
	Magnification float64   `json:"magnification" default:"4" min:"1" max:"1000" help:"The source-to-detector distance divided by the source-to-axis distance."`
	AxisOffsetPx  float64   `json:"axis_offset_px" min:"-16384" max:"16384" help:"The axis's offset from the detector's middle, in pixels."`
	RollDeg       float64   `json:"roll_deg" min:"-44" max:"44" help:"The detector's roll, in degrees."`
}

// Slabs says how a volume is split along the axis.
type Slabs struct {
	Slices  Auto[int] `json:"slices" min:"1" max:"32768" help:"The slices in each slab, without its overlap. auto splits a volume only if it does not fit in memory_limit, and streaming it is impossible or slower."`
	Overlap Auto[int] `json:"overlap" min:"0" max:"32768" help:"Extra slices that are solved at each end of a slab, then dropped. auto is 8. The slices that the cone angle needs are added to these."`
}

// Default returns the configuration of an empty file.
func Default() Config { return defaults[Config]() }

// Validate returns an [*Error] for the first key whose value is not allowed,
// here or in any variant of the experiment.
func (c Config) Validate() error {
	if err := validate(c); err != nil {
		return err
	}
	if err := cmp.Or(checkBox("learn.region", c.Learn.Region), checkBox("grid.region", c.Grid.Region.list())); err != nil {
		return err
	}
	if len(c.Experiment.Matrix)+len(c.Experiment.Variants) == 0 {
		return nil
	}
	_, err := c.Variants()
	return err
}

// Inputs lists the files and folders that the configuration names for a job to read.
// It does not list the files inside a scan, nor the plugin.
func (c Config) Inputs() []string {
	paths := slices.Concat(c.Scans, c.Truths, []string{c.Model, c.Learn.Mask, c.Scan.BadPixels})
	return slices.DeleteFunc(paths, func(path string) bool { return path == "" })
}

// YAML writes every key. [Load] reads the same configuration back, except that
// it takes a relative path from the file's folder: see [Config.AbsolutePaths].
func (c Config) YAML() []byte { return encodeYAML(c) }

// MarshalJSON writes the keys and values of [Config.YAML].
func (c Config) MarshalJSON() ([]byte, error) { return encodeJSON(c) }

// UnmarshalJSON reads what [Config.MarshalJSON] writes.
func (c *Config) UnmarshalJSON(data []byte) error {
	*c = Default()
	if err := decodeText(data, origin{}, c); err != nil {
		return err
	}
	return c.Validate()
}
