// Package settings resolves a job's configuration and model, once, into values that no stage changes.
package settings

import (
	"os"
	"path/filepath"
	"time"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/settings/algorithm"
	"fewview/pipeline/internal/store/saved"
)

// A Command says which of a job's methods was called. It is named as in the program.
type Command string

// The commands.
const (
	Align       Command = "align"
	Doctor      Command = "doctor"
	FDK         Command = "fdk"
	Gradient    Command = "gradient"
	Inspect     Command = "inspect"
	Learn       Command = "learn"
	Reconstruct Command = "reconstruct"
	Simulate    Command = "simulate"
	Views       Command = "views"
	// Task is the planning of a reconstruction for separate processes, and the work of each. It resolves to Reconstruct.
	Task Command = "task"
)

// A Request is what a caller asks for.
type Request struct {
	config.Config
	remark.Listener
	Command Command
	// Learned is the model that gives λ, or nil.
	Learned *config.Model
	DryRun  bool
}

// Settings are a request with its model read and its algorithm chosen. Stages get them by value.
type Settings struct {
	Request
	// Tasks says that separate processes solve the slabs.
	Tasks bool
	// Limit is that of memory, in bytes.
	Limit int64
	// Work keeps finished slabs and evaluations, so that an interrupted job can resume.
	Work  saved.Folder
	Began time.Time
}

// Resolve checks a request, and makes the choices that need no scan.
func Resolve(r Request) (s Settings, err error) {
	if err := r.Validate(); err != nil {
		return s, err
	}
	tasks := r.Command == Task
	if tasks {
		r.Command = Reconstruct
	}
	s = Settings{Request: r, Tasks: tasks, Limit: int64(r.MemoryLimit.Or(config.Bytes(host.Available()))), Work: workFolder(r), Began: time.Now()}
	if tasks {
		s.WorkDir = string(s.Work) // so that it outlives this job
	}
	if info, err := os.Stat(r.Output); err == nil && !info.IsDir() && (r.Command == Learn || r.Command == Views) {
		return s, ct.InputErrorf("%s is a file; %s writes a folder, so give -o a folder's name", r.Output, r.Command)
	}
	if s.Learned, err = openModel(r); err != nil {
		return s, err
	}
	if s.Learned != nil && len(s.Scan.BeamHardening) == 0 {
		s.Scan.BeamHardening = s.Learned.BeamHardening
	}
	s.Solver, err = algorithm.Choose(r.Solver, s.Learned)
	return s, err
}

// workFolder is work_dir, or else is inside an output folder or beside an output file.
func workFolder(r Request) saved.Folder {
	const name = ".fewview-work"
	switch {
	case r.Command != Reconstruct && r.Command != Learn && r.Command != Views: // the others save no work, and must not clear any
		return ""
	case r.WorkDir != "" || r.Output == "":
		return saved.Folder(r.WorkDir)
	case r.Command == Reconstruct:
		return saved.Folder(filepath.Clean(r.Output) + name)
	default:
		return saved.Folder(filepath.Join(r.Output, name))
	}
}

// Algorithm is the chosen one.
func (s Settings) Algorithm() algorithm.Kind { return algorithm.Of(s.Solver) }

// WithViews returns the settings of the same job with so many of its views kept.
func (s Settings) WithViews(count int) Settings {
	s.Scan.Views = config.Set(count)
	return s
}

// MakesVolume reports whether the output is a volume. Any other is a folder, or a picture.
func (s Settings) MakesVolume() bool { return s.Command == Reconstruct || s.Command == FDK }

// OutputFolder is the folder that the output is written in. It is empty if there is no output.
func (s Settings) OutputFolder() string {
	if s.Output != "" && s.MakesVolume() {
		return filepath.Dir(filepath.Clean(s.Output))
	}
	return s.Output
}

// VolumeOptions says how the output is written.
func (s Settings) VolumeOptions() formats.VolumeOptions {
	return formats.VolumeOptions{Uint16: s.OutputType == config.OutputUint16}
}

// CoarserAdvice says how to get fewer voxels. Once grid.size is set, binning alone leaves them as they are.
func (s Settings) CoarserAdvice() string {
	if _, sized := s.Grid.Size.Get(); sized {
		return "use a smaller --size and a larger --bin"
	}
	return "use a larger --bin"
}

// FinerAdvice says how to get smaller voxels, that show more, from a scan.
func (s Settings) FinerAdvice(raw *ct.Scan) string {
	size, sized := s.Grid.Size.Get()
	switch {
	case sized && size < raw.Geometry.Detector.Columns/s.Scan.Bin:
		return "use a larger --size"
	case sized && s.Scan.Bin > 1:
		return "use a smaller --bin and a larger --size"
	case s.Scan.Bin > 1:
		return "use a smaller --bin"
	default:
		return "scan at a higher magnification"
	}
}

// InRegion reports whether a position along x, y or z (axis 0, 1 or 2) is within learn.region.
func InRegion(region []float64, axis int, position float64) bool {
	return len(region) == 0 || position >= region[2*axis] && position <= region[2*axis+1]
}
