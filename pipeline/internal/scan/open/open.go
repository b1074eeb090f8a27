// Package open opens what a job reads. Importing it registers every scan format that the program reads.
package open

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/formats"
	"fewview/pipeline/internal/settings"

	// Each of these registers a scan format.
	_ "fewview/formats/htc"
	_ "fewview/formats/nikon"
	_ "fewview/formats/phoenix"
	_ "fewview/formats/rxsolutions"
	_ "fewview/formats/skyscan"
	_ "fewview/formats/zeiss"
)

// Scan opens a scanner's file or folder, or a YAML description. Every fault of
// the files is a [ct.InputError].
func Scan(path string) (*ct.Scan, error) { return formats.OpenScan(path) }

// HeldInMemory stands, in a planned configuration, for a scan or a truth that was given as a value.
const HeldInMemory = "(held in memory)"

// Inputs are what a job reads.
type Inputs struct {
	Scans []*ct.Scan
	// Paths are those that the scans were opened by, and Phantom is the part of a simulated one.
	Paths   []string
	Phantom phantom.Phantom
	// Truths are those that were given as values. DenseTruth asks, if there is no other, for the FDK of all the views.
	Truths     []*ct.Volume
	DenseTruth bool
}

// All adds to the inputs that were given as values those that the settings name. With no scan, it simulates one.
func All(s settings.Settings, in Inputs) (_ Inputs, err error) {
	isHeld := func(path string) bool { return filepath.Base(path) == HeldInMemory }
	if len(in.Scans) == 0 && slices.ContainsFunc(s.Scans, isHeld) || len(in.Truths) == 0 && slices.ContainsFunc(s.Truths, isHeld) {
		return in, ct.InputErrorf("this job was planned with a scan or a truth that was in memory, not in a file; give the same Job.Scans and Job.Truths again")
	}
	if in, err = withScans(s.Config, in); err != nil {
		return in, err
	}
	if len(in.Scans) > 1 && s.Command != settings.Learn {
		return in, ct.InputErrorf("scans: %s takes one scan, and there are %d; run it once for each", s.Command, len(in.Scans))
	}
	if truths := cmp.Or(len(in.Truths), len(s.Truths)); truths > 0 && truths != len(in.Scans) {
		return in, ct.InputErrorf("truths: the number of truths (%d) differs from the number of scans (%d); give one --truth for each scan, in the same order", truths, len(in.Scans))
	}
	if s.MakesVolume() && s.Output != "" {
		return in, errors.Join(s.VolumeOptions().Check(s.Output), in.CheckOverwrite(s))
	}
	return in, nil
}

func withScans(c config.Config, in Inputs) (_ Inputs, err error) {
	for i, scan := range in.Scans {
		if err := checkScan(scan); err != nil {
			return in, fmt.Errorf("Job.Scans[%d]: %w", i, err)
		}
	}
	if len(in.Scans) > 0 {
		return in, nil
	}
	in.Paths = c.Scans
	in.Scans = make([]*ct.Scan, max(len(c.Scans), 1))
	if len(c.Scans) == 0 {
		in.Scans[0], in.Phantom, err = simulate(c)
	}
	for i := 0; i < len(c.Scans) && err == nil; i++ {
		in.Scans[i], err = Scan(c.Scans[i])
	}
	return in, err
}

// checkScan refuses a caller's scan whose images could not be read as it describes them.
func checkScan(scan *ct.Scan) error {
	if scan == nil || scan.Images == nil {
		return ct.InputErrorf("it has no images; make it with ct.NewScan")
	}
	if err := scan.Geometry.Validate(); err != nil {
		return err
	}
	p, inMemory := scan.Images.(*ct.Projections)
	if !inMemory {
		return nil
	}
	sizeOf := func(g ct.Geometry) [3]int { return [3]int{len(g.Angles), g.Detector.Rows, g.Detector.Columns} }
	n := sizeOf(scan.Geometry)
	if p == nil || sizeOf(p.Geometry) != n {
		return ct.InputErrorf("its geometry and that of its projections differ in size; make it with ct.NewScan")
	}
	if want := n[0] * n[1] * n[2]; len(p.Data) != want {
		return ct.InputErrorf("Projections.Data holds %d values, and %d views of %d × %d pixels need %d", len(p.Data), n[0], n[1], n[2], want)
	}
	return nil
}

// CheckOverwrite refuses an output that would overwrite one of the job's inputs, or one of the other files given.
func (in Inputs) CheckOverwrite(s settings.Settings, more ...string) error {
	output, err := os.Stat(s.Output)
	if err != nil || output.IsDir() && !formats.IsVolume(s.Output) {
		return nil //nolint:nilerr // a file that does not exist cannot be an input
	}
	paths := slices.Concat(more, s.Inputs())
	for _, scan := range in.Scans {
		paths = append(paths, scan.Files...)
	}
	if slices.ContainsFunc(paths, func(path string) bool { return SameFile(path, s.Output) }) {
		return ct.InputErrorf("%s is an input of this job, and would be overwritten; choose another output", s.Output)
	}
	return nil
}

// SameFile reports whether two paths lead to one file.
func SameFile(a, b string) bool {
	first, err := os.Stat(a)
	second, otherErr := os.Stat(b)
	return err == nil && otherErr == nil && os.SameFile(first, second)
}
