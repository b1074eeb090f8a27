// Package config is the schema of fewview's YAML files: the configuration of a
// job, a learned model, and the description of a scan.
//
// A key's default, range and help are stated once, in its field's tags. From
// them come [Default], [Config.Validate], [Schema], [Starter] and the reference
// in docs/configuration.md. Decoding is strict: an unknown key or a bad value
// is an [*Error] that names it.
package config

import "cmp"

//go:generate go test -run ^TestReferenceIsCurrent$ -update .

// Config is everything that a job can be told. Start from [Default] or [Load]:
// the zero value is not valid.
type Config struct {
	Version     int           `json:"version" default:"1" min:"1" max:"1" help:"The version of this format."`
	Device      Device        `json:"device" default:"auto" enum:"auto,cpu,cuda,go" help:"Where graphs run. auto takes CUDA where a GPU and its plugin are present; go needs no XLA plugin, but is slow."`
	Plugin      string        `json:"plugin" path:"true" help:"A PJRT plugin to use instead of the one that fewview finds or installs."`
	Projector   Projector     `json:"projector" default:"auto" enum:"auto,native,graph" help:"native is the vectorised CPU projector; graph runs on any device. auto takes native on a CPU."`
	Threads     Auto[int]     `json:"threads" min:"1" max:"4096" help:"Worker threads. auto uses every core."`
	MemoryLimit Auto[Bytes]   `json:"memory_limit" min:"1024" help:"The most memory that a job may plan to use. auto is what the machine or its cgroup has free."`
	Seed        uint64        `json:"seed" default:"1" help:"Seeds everything random, such as simulated noise."`
	Scans       []string      `json:"scans" path:"true" help:"The scans: each a scanner's folder or header, or a YAML description."`
	Truths      []string      `json:"truths" path:"true" help:"A reference volume or a dense scan for each of the scans, in the same order."`
	Output      string        `json:"output" path:"true" help:"The file or folder to write. A volume's extension picks its format."`
	OutputType  OutputType    `json:"output_type" default:"float32" enum:"float32,uint16" help:"How a volume's voxels are stored. uint16 spreads its range over 16 bits, and records the scale."`
	Model       string        `json:"model" path:"true" help:"A model file from fewview learn, to reconstruct with."`
	Lambda      Auto[float64] `json:"lambda" min:"0" max:"1e30" help:"The regularisation weight λ. auto takes it from the model, or learns it."`

	Scan        Scan        `json:"scan" help:"How a scan is read and corrected."`
	Grid        Grid        `json:"grid" help:"The voxels to reconstruct."`
	FDK         FDK         `json:"fdk" help:"Filtered backprojection."`
	Regularizer Regularizer `json:"regularizer" help:"The penalty that λ weighs."`
	DataTerm    DataTerm    `json:"data_term" default:"auto" enum:"auto,least-squares,weighted" help:"How the misfit to the projections is measured. weighted trusts each ray by its photon count. auto takes the model's, or weighted where λ is learned on a scan with rays starved of photons, or else least-squares."`
	Solver      Solver      `json:"solver" help:"The iterative solver. A learned λ belongs to these settings."`
	Gradient    Gradient    `json:"gradient" help:"How the solver is differentiated."`
	Learn       Learn       `json:"learn" help:"How λ is searched for."`
	Views       Views       `json:"views" help:"What fewview views compares, and what it should recommend."`
	Pores       Pores       `json:"pores" help:"Virtual pores, which show what a reconstruction would miss."`
	Simulate    Simulate    `json:"simulate" help:"The scan that is simulated where none is given."`
	Slabs       Slabs       `json:"slabs" help:"How a volume too large for memory is split along the axis."`

	WorkDir    string     `json:"work_dir" path:"true" help:"The folder for finished slabs and evaluations, from which an interrupted job carries on. A cluster's nodes must share it."`
	Executor   Executor   `json:"executor" default:"local" enum:"local,slurm" help:"What runs slabs and variants: this machine, or a Slurm job array."`
	Cluster    Cluster    `json:"cluster" help:"What a cluster's scheduler is told."`
	Experiment Experiment `json:"experiment" help:"What fewview run compares."`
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
	Size    Auto[int] `json:"size" min:"1" max:"32768" help:"Voxels across the field of view. auto makes a voxel the size of a binned pixel at the axis."`
	Slices  Auto[int] `json:"slices" word:"all" min:"1" max:"32768" help:"Keep this many central slices."`
	Support Support   `json:"support" default:"cylinder" enum:"cylinder,box" help:"Where the volume may be other than zero: the cylinder inscribed in the grid, or all of it."`
	Pad     Pad       `json:"pad" default:"auto" enum:"auto,never,always" help:"Solve on a larger grid and crop. auto does so when the part reaches out of the grid."`
	Region  Box       `json:"region" help:"x0, x1, y0, y1, z0, z1 in mm. Only this box is reconstructed, with the rest of the part accounted for. Empty is everything."`
	SkipAir bool      `json:"skip_air" default:"true" help:"Leave out the air round the part, where every view shows it to be empty. Only the primal-dual solver does so."`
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
	Method      Method    `json:"method" default:"auto" enum:"auto,assisted,automatic,forward,finite" help:"assisted is reverse mode with the projection's closed-form derivative, and automatic is reverse mode by autodiff alone. forward carries a tangent beside the solve, and finite takes central differences. auto takes forward for λ alone with the primal-dual solver, and otherwise assisted."`
	Tape        Tape      `json:"tape" default:"auto" enum:"auto,inner,outer,binomial" help:"What reverse mode keeps: every inner step, every outer step, or a few checkpoints. auto takes the fastest that fits memory_limit."`
	Precision   Precision `json:"precision" default:"float32" enum:"float32,float16" help:"The precision of the tape."`
	Checkpoints Auto[int] `json:"checkpoints" min:"1" max:"1000000" help:"How many checkpoints the binomial tape keeps."`
	KeepNorm    bool      `json:"keep_norm" help:"Have the assisted method keep the dual's norm too, which trades memory for speed."`
}

// Learn configures the search for λ.
type Learn struct {
	Search    Search        `json:"search" default:"bracket" enum:"bracket,nesterov,lbfgs,l-curve,discrepancy" help:"bracket steps in log λ and interpolates; nesterov is the paper's Algorithm 1; lbfgs learns the regularizer's parameters too; l-curve and discrepancy are baselines that use no gradient."`
	Loss      Loss          `json:"loss" default:"truth" enum:"truth,held-out,pores" help:"What is minimised: the error against a truth, or the misfit to views that the solver did not see. pores also needs a truth, and gives up some error to find smaller pores."`
	Start     Auto[float64] `json:"start" above:"0" max:"1e30" help:"The first λ to try."`
	MaxSolves int           `json:"max_solves" default:"40" min:"1" max:"100000" help:"Stop after this many solves."`
	Tolerance float64       `json:"tolerance" default:"0.05" above:"0" max:"10" help:"Stop when log λ is known this closely."`
	Slices    Auto[int]     `json:"slices" min:"1" max:"32768" help:"The slices in the slab to learn on."`
	Mask      string        `json:"mask" path:"true" help:"A volume; the loss counts only the voxels where it is not zero."`
	Region    []float64     `json:"region" help:"x0, x1, y0, y1, z0, z1 in mm; the loss counts only this box. Empty counts everything."`
	Noise     Auto[float64] `json:"noise" above:"0" help:"The standard deviation of a line integral, for the discrepancy principle. auto estimates it."`
}

// Simulate describes a simulated scan.
type Simulate struct {
	Phantom       Phantom   `json:"phantom" default:"part" enum:"part,balls,cylinder,rod,graded" help:"The object. part is like printed metal, with pores and thin walls, and graded has a density that varies smoothly."`
	Truth         Truth     `json:"truth" default:"fdk" enum:"fdk,phantom" help:"What results are scored against: the FDK of all the views, where scan.views keeps fewer, or the exact phantom."`
	Beam          Beam      `json:"beam" default:"cone" enum:"cone,fan,parallel" help:"The shape of the beam."`
	Columns       int       `json:"columns" default:"96" min:"4" max:"32768" help:"Detector columns."`
	Rows          Auto[int] `json:"rows" min:"1" max:"32768" help:"Detector rows. auto is 3/4 of the columns."`
	Views         int       `json:"views" default:"720" min:"1" max:"1048576" help:"Views in the full turn."`
	Photons       float64   `json:"photons" default:"50000" min:"0" max:"1e15" help:"The mean count of a pixel in the open beam, which sets the noise. 0 adds none."`
	HalfAngleDeg  float64   `json:"half_angle_deg" default:"8" above:"0" max:"45" help:"Half the angle of the fan, in degrees."`
	Magnification float64   `json:"magnification" default:"4" min:"1" max:"1000" help:"The source's distance from the detector over its distance from the axis."`
	AxisOffsetPx  float64   `json:"axis_offset_px" min:"-16384" max:"16384" help:"The axis's offset from the detector's middle, in pixels."`
	RollDeg       float64   `json:"roll_deg" min:"-44" max:"44" help:"The detector's roll, in degrees."`
}

// Slabs says how a volume is split along the axis.
type Slabs struct {
	Slices  Auto[int] `json:"slices" min:"1" max:"32768" help:"The slices that each slab gives to the result. auto splits a volume only where memory_limit is short."`
	Overlap Auto[int] `json:"overlap" min:"0" max:"32768" help:"Further slices solved at each end of a slab, then dropped. auto is 8; the padding that the cone's angle needs comes on top."`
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
