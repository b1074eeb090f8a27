package pipeline

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/scan/open"
	"fewview/pipeline/internal/settings/algorithm"
)

// inputs are what a job reads.
type inputs struct {
	scans   []*ct.Scan
	phantom phantom.Phantom // nil unless the scan is simulated
	model   *config.Model   // nil unless λ comes from one
}

// heldInMemory stands, in a planned configuration, for a scan or a truth that was given as a value.
const heldInMemory = "(held in memory)"

func (j Job) openInputs(command command) (in inputs, err error) {
	isHeld := func(path string) bool { return filepath.Base(path) == heldInMemory }
	if len(j.Scans) == 0 && slices.ContainsFunc(j.Config.Scans, isHeld) || len(j.Truths) == 0 && slices.ContainsFunc(j.Config.Truths, isHeld) {
		return in, ct.InputErrorf("this job was planned with a scan or a truth that was in memory, not in a file; give the same Job.Scans and Job.Truths again")
	}
	if in.scans, in.phantom, err = j.openScans(); err != nil {
		return in, err
	}
	if len(in.scans) > 1 && command != commandLearn {
		return in, ct.InputErrorf("scans: %s takes one scan, and there are %d; run it once for each", command, len(in.scans))
	}
	truths := len(j.Config.Truths)
	if len(j.Truths) > 0 {
		truths = len(j.Truths)
	}
	if truths > 0 && truths != len(in.scans) {
		return in, ct.InputErrorf("truths: the number of truths (%d) differs from the number of scans (%d); give one --truth for each scan, in the same order", truths, len(in.scans))
	}
	if command == commandReconstruct || command == commandGradient {
		in.model, err = j.openModel()
	}
	return in, err
}

// openScans returns the job's scans. If it names none, that is a simulated one, with its phantom.
func (j Job) openScans() (scans []*ct.Scan, part phantom.Phantom, err error) {
	for i, scan := range j.Scans {
		if err := checkScan(scan); err != nil {
			return nil, nil, fmt.Errorf("Job.Scans[%d]: %w", i, err)
		}
	}
	if len(j.Scans) > 0 {
		return j.Scans, nil, nil
	}
	for _, path := range j.Config.Scans {
		scan, err := open.Scan(path)
		if err != nil {
			return nil, nil, err
		}
		scans = append(scans, scan)
	}
	if len(scans) > 0 {
		return scans, nil, nil
	}
	scan, part, err := prepared.Simulate(j.Config)
	return []*ct.Scan{scan}, part, err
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

func (j Job) openModel() (*config.Model, error) {
	if j.Model == nil && j.Config.Model == "" {
		return nil, nil
	}
	if _, given := j.Config.Lambda.Get(); given {
		return nil, ct.InputErrorf("lambda and model both set λ; give one of them")
	}
	if j.Model != nil {
		return j.Model, j.Model.Validate()
	}
	m, err := config.LoadModel(j.Config.Model)
	return &m, err
}

// prepare prepares a scan, and notes the first one's facts in the result.
func (r *run) prepare(ctx context.Context, index int) (*prepared.Scan, error) {
	s, err := prepared.New(ctx, r.scans[index], r.Config)
	if err == nil && index == 0 {
		grid := s.Grid()
		r.result.Scan = s.Raw.Name
		r.result.Views = len(s.Geometry.Angles)
		r.result.VoxelMM = grid.Voxel
		r.result.Grid = &grid
		r.result.AxisOffsetPx, r.result.RollDeg = new(s.AxisOffset), new(s.Roll)
	}
	return s, err
}

// findAir lets an algorithm that can do so skip the air around the part.
func (r *run) findAir(ctx context.Context, s *prepared.Scan) error {
	if !r.Config.Grid.SkipAir || !algorithm.Of(r.Config.Solver).SkipsAir {
		return nil
	}
	return s.FindAir(ctx)
}
