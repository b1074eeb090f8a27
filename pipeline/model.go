package pipeline

import (
	"cmp"
	"fmt"
	"maps"
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/settings/algorithm"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

// newModel records a search's result with everything that it depends on.
func (t *training) newModel(found learn.Result, beta float64) *config.Model {
	c := t.Config
	first := t.prepared[0]
	solved := t.windows[0].Padded
	m := config.NewModel()
	m.Lambda = found.Best.Lambda
	m.Parameters = found.Best.Named
	m.Loss = found.Best.Loss
	m.StopReason = string(found.Reason)
	m.Regularizer = c.Regularizer.Kind
	m.DataTerm = c.DataTerm
	m.Support = c.Grid.Support
	m.Solver = t.engine.Steps(first.Geometry, solved)
	m.Beta = beta
	m.SolvedSize = max(solved.NX, solved.NY)
	m.Views = len(first.Geometry.Angles)
	m.Beam = string(first.Geometry.Beam)
	m.BeamHardening = first.BeamHardening
	m.VoxelMM = first.Full.Voxel
	m.PixelMM = first.Pixel()
	m.Dimensions = dimensions(first)
	m.Size = first.Full.NX
	for _, s := range t.prepared {
		m.TrainedOn = append(m.TrainedOn, s.Raw.Name)
		if len(s.Geometry.Angles) != m.Views || !near(s.Full.Voxel, m.VoxelMM) {
			t.warn(fmt.Sprintf("%s and %s differ in their number of views or their voxel size, but get the same λ; the model records the values of the first", first.Raw.Name, s.Raw.Name))
		}
	}
	return &m
}

func dimensions(s *prepared.Scan) int {
	if s.Geometry.Planar() {
		return 2
	}
	return 3
}

// near reports whether two lengths agree within 2%.
func near(a, b float64) bool { return math.Abs(a-b) <= 0.02*b }

// givenParameters returns the parameters from Config.Lambda or the model, or nil if the job has neither.
func (r *run) givenParameters(s *prepared.Scan, facts penalty.Facts) (*solver.Parameters, error) {
	lambda, given := r.Config.Lambda.Get()
	named := map[string]float64{}
	if m := r.model; m != nil {
		if m.Regularizer != r.Config.Regularizer.Kind || m.DataTerm != r.Config.DataTerm && m.DataTerm != config.DataTermAuto {
			return nil, ct.InputErrorf("%s was learned for %s with the %s data term, but the configuration asks for %s with %s; remove regularizer.kind and data_term from the configuration, or learn again with them",
				cmp.Or(r.Config.Model, "the model"), m.Regularizer, m.DataTerm, r.Config.Regularizer.Kind, r.Config.DataTerm)
		}
		lambda, given = r.rescaleLambda(*m, s), true
		maps.Copy(named, engine.Only(facts.Names, solver.Parameters{Named: m.Parameters}).Named)
	}
	if !given {
		return nil, nil
	}
	for name, value := range r.Config.Regularizer.Parameters {
		// Drop a model's parameter that this grid lacks, such as the weight of z in a single slice.
		if _, declared := facts.Initial[name]; declared || r.model == nil || r.model.Parameters[name] == 0 {
			named[name] = value
		}
	}
	p, err := r.engine.Parameters(facts, lambda, named)
	return &p, err
}

// adaptSteps chooses the primal-dual steps again if the job needs clearly more than its model took.
func (r *run) adaptSteps(s *prepared.Scan, solved ct.Grid) {
	m := r.model
	if m == nil || !r.engine.Algorithm().SuitsSteps || r.Config.Solver != m.Solver || m.SolvedSize == 0 {
		return
	}
	const clearly = 1.2
	learnedOn := float64(m.SolvedSize) / float64(m.Views)
	now := float64(max(solved.NX, solved.NY)) / float64(len(s.Geometry.Angles))
	if now > clearly*learnedOn {
		r.logf("this job has fewer views per voxel of width than the model was learned with, so the number of solver steps is chosen again")
		r.Config.Solver.Iterations = 0
		r.Config.Solver.FirstTau = config.Auto[float64]{}
		r.Config.Solver.LastTau = config.Auto[float64]{}
		r.engine.Config.Solver = r.Config.Solver
	}
}

// rescaleLambda rescales a model's λ to a scan where a law is known, and warns of
// every difference.
func (r *run) rescaleLambda(m config.Model, s *prepared.Scan) float64 {
	const relearn = "; learn again on this set-up for the best result"
	lambda := m.Lambda
	if views := len(s.Geometry.Angles); views != m.Views {
		lambda *= float64(views) / float64(m.Views)
		r.warn(fmt.Sprintf("the model was learned for %d views and the scan has %d, so λ is scaled in proportion, to %.4g", m.Views, views, lambda))
	}
	if !near(s.Full.Voxel, m.VoxelMM) || !near(s.Pixel(), m.PixelMM) {
		// The data term is a sum over pixels and the penalty one over voxel faces.
		// This keeps their balance in the continuous problem.
		lambda *= math.Pow(s.Full.Voxel/s.Pixel()/(m.VoxelMM/m.PixelMM), float64(dimensions(s)-1))
		r.warn(fmt.Sprintf("the model was learned for voxels of %.4g mm and pixels of %.4g mm, and this job has %.4g and %.4g; λ is rescaled to %.4g, but that does not allow for the change in noise%s",
			m.VoxelMM, m.PixelMM, s.Full.Voxel, s.Pixel(), lambda, relearn))
	}
	if m.Dimensions != dimensions(s) {
		r.warn(fmt.Sprintf("the model was learned in %dD and the scan is %dD%s", m.Dimensions, dimensions(s), relearn))
	}
	learnedWith, _ := algorithm.Choose(m.Solver, nil) // invalid settings differ from the job's, and get the warning
	if now := r.Config.Solver; now != learnedWith {
		r.warn(fmt.Sprintf("the model's λ was learned with other solver settings (%s; this job has %s)%s", describeSolver(learnedWith), describeSolver(now), relearn))
	}
	return lambda
}

func describeSolver(s config.Solver) string {
	if s.Iterations == 0 {
		return fmt.Sprintf("%s, auto × %d steps of %s", s.Algorithm, s.InnerIterations, s.Prox)
	}
	return fmt.Sprintf("%s, %d × %d steps of %s", s.Algorithm, s.Iterations, s.InnerIterations, s.Prox)
}
