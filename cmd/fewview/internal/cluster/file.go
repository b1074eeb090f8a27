package cluster

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/formats/atomicfile"
)

// planVersion is that of new plans. In version 1, scans were never mended.
const planVersion = 2

// A work folder holds a plan for each output, so that one job never takes
// another's tasks. latestFile is a copy of the newest, for people to name.
const (
	ownPattern = "plan-*.json"
	latestFile = "plan.json"
)

// shortHash names something by its text.
func shortHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:6])
}

func ownFile(output string) string { return "plan-" + shortHash(output) + ".json" }

// Path is the plan's own file. Only a later plan for the same output replaces it.
func (p Plan) Path() string { return filepath.Join(p.Config.WorkDir, ownFile(p.Config.Output)) }

// LatestPath is the file that holds the newest plan of the work folder.
func (p Plan) LatestPath() string { return filepath.Join(p.Config.WorkDir, latestFile) }

// MakeLatest copies the plan to [Plan.LatestPath].
func (p Plan) MakeLatest() error {
	// A version 1 plan exists only as plan.json, so copy it before that is replaced.
	if earlier, err := Load(p.LatestPath()); err == nil && earlier.Version == 1 && earlier.Config.Output != p.Config.Output {
		if err := earlier.write(filepath.Join(p.Config.WorkDir, ownFile(earlier.Config.Output))); err != nil {
			return err
		}
	}
	return p.write(p.LatestPath())
}

// SharesFolder reports whether the work folder holds a plan for another output.
func (p Plan) SharesFolder() bool {
	names, _ := fs.Glob(os.DirFS(p.Config.WorkDir), ownPattern) // the pattern is well formed
	return slices.ContainsFunc(names, func(name string) bool { return name != ownFile(p.Config.Output) })
}

func (p *Plan) save() (err error) {
	p.Version = planVersion
	if p.Config, err = p.Config.AbsolutePaths(); err != nil {
		return err
	}
	return p.write(p.Path())
}

func (p Plan) write(path string) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(p)
	})
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// LoadFor reads the plan for an output, given its folder or any plan there.
func LoadFor(path, output string) (Plan, error) {
	if !isFolder(path) {
		path = filepath.Dir(path)
	}
	output, err := filepath.Abs(output)
	if err != nil {
		return Plan{}, err
	}
	own := filepath.Join(path, ownFile(output))
	if _, err := os.Stat(own); err == nil {
		return Load(own)
	}
	if latest, err := Load(path); err == nil && latest.Config.Output == output {
		return latest, nil
	}
	return Plan{}, ct.InputErrorf("%s holds no plan for %s; make one with fewview plan", path, output)
}

// Load reads a plan, given its file, or the newest in a folder.
func Load(path string) (Plan, error) {
	if isFolder(path) {
		path = filepath.Join(path, latestFile)
	}
	const largest = 16 << 20
	file, err := os.Open(path)
	if err != nil {
		return Plan{}, ct.InputErrorf("%w; make a plan with fewview plan", err)
	}
	defer file.Close()
	var p Plan
	err = json.NewDecoder(io.LimitReader(file, largest)).Decode(&p)
	switch {
	case p.Version > planVersion:
		return Plan{}, ct.InputErrorf("%s is a version %d plan, and this fewview reads up to version %d; use a newer fewview", path, p.Version, planVersion)
	case err != nil:
		return Plan{}, ct.InputErrorf("%s is not a plan (%v); make one with fewview plan", path, err)
	case p.Version < 1 || p.Kind == "":
		return Plan{}, ct.InputErrorf("%s is not a plan; make one with fewview plan", path)
	case p.Kind != Slabs && p.Kind != Variants:
		return Plan{}, ct.InputErrorf("%s is a version %d plan of %q, which this fewview cannot run; use a newer fewview", path, p.Version, p.Kind)
	}
	if p.Version == 1 {
		p.Config.Scan.Mend = config.MendOff
	}
	return p, nil
}
