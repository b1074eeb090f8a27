package config

import "cmp"

// ModelVersion is the first version of the model format.
//
// Deprecated: use [NewModel], which gives the current version.
const ModelVersion = 1

// modelVersion is the version that this package writes. It added the primal-dual
// solver and the beam-hardening polynomial.
const modelVersion = 2

// Model is a learned λ, with everything that it depends on.
type Model struct {
	Version       int                `json:"version" required:"true" min:"1" max:"2" help:"The version of the model format."`
	Lambda        float64            `json:"lambda" required:"true" min:"0" max:"1e30" help:"The learned weight λ."`
	Parameters    map[string]float64 `json:"parameters" above:"0" help:"The regularizer's own parameters, by name."`
	Regularizer   string             `json:"regularizer" required:"true" nonempty:"true" help:"The kind of regularizer."`
	DataTerm      DataTerm           `json:"data_term" required:"true" enum:"auto,least-squares,weighted" help:"How the misfit to the projections was measured."`
	Solver        Solver             `json:"solver" required:"true" help:"The solver settings that λ was learned with."`
	Views         int                `json:"views" required:"true" min:"1" help:"The number of views that λ was learned for."`
	Beam          string             `json:"beam" required:"true" enum:"cone,fan,parallel" help:"The shape of the beam."`
	VoxelMM       float64            `json:"voxel_mm" required:"true" above:"0" help:"The size of a voxel."`
	PixelMM       float64            `json:"pixel_mm" required:"true" above:"0" help:"The pitch of a binned pixel, scaled to the axis."`
	Dimensions    int                `json:"dimensions" required:"true" min:"2" max:"3" help:"2 for one slice, 3 for a volume."`
	Size          int                `json:"size" required:"true" min:"1" help:"Voxels across the field of view."`
	SolvedSize    int                `json:"solved_size" min:"0" help:"Voxels across the grid that the solver used, after padding was added and air was skipped."`
	BeamHardening []float64          `json:"beam_hardening" help:"The polynomial that was applied to each line integral, starting with the constant term."`
	Support       Support            `json:"support" required:"true" enum:"cylinder,box" help:"The voxels that could be non-zero, as in grid.support."`
	Beta          float64            `json:"beta" min:"0" help:"The solver's estimate of ‖A‖², the squared norm of the projector. It scales the step sizes."`
	Loss          float64            `json:"loss" min:"0" help:"The loss at λ."`
	TrainedOn     []string           `json:"trained_on" help:"The names of the training scans."`
	StopReason    string             `json:"stop_reason" help:"Why the search stopped."`
}

// NewModel returns an empty model of the current version.
func NewModel() Model { return Model{Version: modelVersion} }

// LoadModel reads a model file of this or any earlier version.
func LoadModel(path string) (Model, error) {
	m, err := decodeFile[Model](path)
	return m.migrated(), err
}

// migrated names the solver of a version 1 model, for which FISTA was the default.
func (m Model) migrated() Model {
	if m.Version == 1 && m.Solver.Algorithm == AlgorithmAuto {
		m.Solver.Algorithm = AlgorithmFISTA
	}
	return m
}

// Validate returns an [*Error] for the first value that a model file could not hold.
func (m Model) Validate() error {
	m.Version = cmp.Or(m.Version, modelVersion)
	return validate(m)
}

// Configure returns c with the settings that the model's λ was learned with.
func (m Model) Configure(c Config) Config {
	c.Regularizer.Kind = m.Regularizer
	c.DataTerm = m.DataTerm
	c.Solver = m.Solver
	c.Grid.Support = m.Support
	if len(m.BeamHardening) > 0 {
		c.Scan.BeamHardening = m.BeamHardening
	}
	return c
}

// YAML writes the model file. A model with no version is given the current one.
func (m Model) YAML() []byte {
	m.Version = cmp.Or(m.Version, modelVersion)
	return append([]byte("# A fewview model. Use it with: fewview reconstruct SCAN --model FILE -o VOLUME\n"), encodeYAML(m)...)
}

// MarshalJSON writes the keys and values of [Model.YAML].
func (m Model) MarshalJSON() ([]byte, error) {
	m.Version = cmp.Or(m.Version, modelVersion)
	return encodeJSON(m)
}

// UnmarshalJSON reads what [Model.MarshalJSON] writes.
func (m *Model) UnmarshalJSON(data []byte) error {
	*m = defaults[Model]()
	err := decodeText(data, origin{}, m)
	*m = m.migrated()
	return err
}
