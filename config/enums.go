package config

// Device is where graphs run.
type Device string

// The values of [Device].
const (
	DeviceAuto Device = "auto"
	DeviceCPU  Device = "cpu"
	DeviceCUDA Device = "cuda"
	DeviceGo   Device = "go"
)

// Projector picks the implementation of the projector.
type Projector string

// The values of [Projector].
const (
	ProjectorAuto   Projector = "auto"
	ProjectorNative Projector = "native"
	ProjectorGraph  Projector = "graph"
)

// Support is where a volume may be other than zero.
type Support string

// The values of [Support].
const (
	SupportCylinder Support = "cylinder"
	SupportBox      Support = "box"
)

// Pad says when to solve on a larger grid.
type Pad string

// The values of [Pad].
const (
	PadAuto   Pad = "auto"
	PadNever  Pad = "never"
	PadAlways Pad = "always"
)

// CoarseStart says when a solve starts from that of binned views.
type CoarseStart string

// The values of grid.coarse_start.
const (
	CoarseStartAuto   CoarseStart = "auto"
	CoarseStartNever  CoarseStart = "never"
	CoarseStartAlways CoarseStart = "always"
)

// Window is a window on the ramp filter.
type Window string

// The values of [Window].
const (
	WindowRamLak     Window = "ram-lak"
	WindowSheppLogan Window = "shepp-logan"
	WindowCosine     Window = "cosine"
	WindowHamming    Window = "hamming"
	WindowHann       Window = "hann"
)

// DataTerm measures the misfit to the projections.
type DataTerm string

// The values of [DataTerm].
const (
	DataTermAuto         DataTerm = "auto"
	DataTermLeastSquares DataTerm = "least-squares"
	DataTermWeighted     DataTerm = "weighted"
)

// Method is a way to differentiate the solver.
type Method string

// The values of [Method].
const (
	MethodAuto      Method = "auto"
	MethodAssisted  Method = "assisted"
	MethodAutomatic Method = "automatic"
	MethodForward   Method = "forward"
	MethodFinite    Method = "finite"
)

// Tape is what the reverse pass keeps.
type Tape string

// The values of [Tape].
const (
	TapeAuto     Tape = "auto"
	TapeInner    Tape = "inner"
	TapeOuter    Tape = "outer"
	TapeBinomial Tape = "binomial"
)

// Precision is the number format of the tape.
type Precision string

// The values of [Precision].
const (
	PrecisionFloat32 Precision = "float32"
	PrecisionFloat16 Precision = "float16"
)

// Search is a way to choose λ.
type Search string

// The values of [Search].
const (
	SearchBracket     Search = "bracket"
	SearchNesterov    Search = "nesterov"
	SearchLBFGS       Search = "lbfgs"
	SearchLCurve      Search = "l-curve"
	SearchDiscrepancy Search = "discrepancy"
)

// Loss is what learning minimises.
type Loss string

// The values of [Loss].
const (
	LossTruth   Loss = "truth"
	LossHeldOut Loss = "held-out"
	LossPores   Loss = "pores"
)

// Phantom is a simulated object.
type Phantom string

// The values of [Phantom].
const (
	PhantomPart     Phantom = "part"
	PhantomBalls    Phantom = "balls"
	PhantomCylinder Phantom = "cylinder"
	PhantomRod      Phantom = "rod"
	PhantomGraded   Phantom = "graded"
)

// Truth is what a simulated scan is scored against.
type Truth string

// The values of [Truth].
const (
	TruthFDK     Truth = "fdk"
	TruthPhantom Truth = "phantom"
)

// Beam is the shape of an X-ray beam.
type Beam string

// The values of [Beam].
const (
	BeamCone     Beam = "cone"
	BeamFan      Beam = "fan"
	BeamParallel Beam = "parallel"
)

// Task is what each variant of an experiment does.
type Task string

// The values of [Task].
const (
	TaskLearn       Task = "learn"
	TaskGradient    Task = "gradient"
	TaskReconstruct Task = "reconstruct"
)
