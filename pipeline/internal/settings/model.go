package settings

import (
	"cmp"
	"fmt"
	"maps"
	"math"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/exec/penalty"
	"fewview/pipeline/internal/remark"
	"fewview/pipeline/internal/settings/algorithm"
	"fewview/pipeline/internal/window"
	"fewview/pipeline/solver"
)

func openModel(r Request) (*config.Model, error) {
	if r.Command != Reconstruct && r.Command != Gradient || r.Learned == nil && r.Model == "" {
		return nil, nil
	}
	if _, given := r.Lambda.Get(); given {
		return nil, ct.InputErrorf("lambda and model both set λ; give one of them")
	}
	if r.Learned != nil {
		return r.Learned, r.Learned.Validate()
	}
	m, err := config.LoadModel(r.Model)
	return &m, err
}

// Given returns the parameters for a scan from lambda or the model, or nil if the job has neither.
func (s Settings) Given(r Recipe, l window.Layout, facts penalty.Facts) (_ *solver.Parameters, said remark.List, _ error) {
	lambda, given := s.Lambda.Get()
	m, named := s.Learned, map[string]float64{}
	if m != nil {
		if m.Regularizer != r.Regularizer || m.DataTerm != r.DataTerm && m.DataTerm != config.DataTermAuto {
			return nil, nil, ct.InputErrorf("%s was learned for %s with the %s data term, but the configuration asks for %s with %s; remove regularizer.kind and data_term from the configuration, or learn again with them",
				cmp.Or(s.Model, "the model"), m.Regularizer, m.DataTerm, r.Regularizer, r.DataTerm)
		}
		lambda, said = rescale(*m, l, s.Solver)
		maps.Copy(named, Only(facts.Names, solver.Parameters{Named: m.Parameters}).Named)
	} else if !given {
		return nil, nil, nil
	}
	for name, value := range s.Regularizer.Parameters {
		// Drop a model's parameter that this grid lacks, such as the weight of z in a single slice.
		if _, declared := facts.Initial[name]; declared || m == nil || m.Parameters[name] == 0 {
			named[name] = value
		}
	}
	p, err := r.Parameters(facts, lambda, named)
	return &p, said, err
}

// needsMoreSteps reports whether a scan needs clearly more steps than the job's model took.
func needsMoreSteps(s Settings, l window.Layout) bool {
	const clearly = 1.2
	m := s.Learned
	if m == nil || !s.Algorithm().SuitsSteps || s.Solver != m.Solver || m.SolvedSize == 0 {
		return false
	}
	solved := l.Window(l.Wanted, 0).Padded
	return float64(max(solved.NX, solved.NY))/float64(len(l.Geometry.Angles)) > clearly*(float64(m.SolvedSize)/float64(m.Views))
}

// Near reports whether two lengths agree within 2%, and so share a λ.
func Near(a, b float64) bool { return math.Abs(a-b) <= 0.02*b }

// rescale rescales a model's λ to a scan where a law is known, and warns of every difference.
func rescale(m config.Model, l window.Layout, now config.Solver) (lambda float64, said remark.List) {
	const relearn = "; learn again on this set-up for the best result"
	lambda = m.Lambda
	dimensions := window.Dimensions(l.Geometry)
	if views := len(l.Geometry.Angles); views != m.Views {
		lambda *= float64(views) / float64(m.Views)
		said.Warnf("the model was learned for %d views and the scan has %d, so λ is scaled in proportion, to %.4g", m.Views, views, lambda)
	}
	if !Near(l.Full.Voxel, m.VoxelMM) || !Near(l.Pixel(), m.PixelMM) {
		// The data term is a sum over pixels and the penalty one over voxel faces.
		// This keeps their balance in the continuous problem.
		lambda *= math.Pow(l.Full.Voxel/l.Pixel()/(m.VoxelMM/m.PixelMM), float64(dimensions-1))
		said.Warnf("the model was learned for voxels of %.4g mm and pixels of %.4g mm, and this job has %.4g and %.4g; λ is rescaled to %.4g, but that does not allow for the change in noise%s",
			m.VoxelMM, m.PixelMM, l.Full.Voxel, l.Pixel(), lambda, relearn)
	}
	if m.Dimensions != dimensions {
		said.Warnf("the model was learned in %dD and the scan is %dD%s", m.Dimensions, dimensions, relearn)
	}
	learnedWith, _ := algorithm.Choose(m.Solver, nil) // invalid settings differ from the job's, and get the warning
	if now != learnedWith {
		said.Warnf("the model's λ was learned with other solver settings (%s; this job has %s)%s", describeSolver(learnedWith), describeSolver(now), relearn)
	}
	return lambda, said
}

func describeSolver(s config.Solver) string {
	if s.Iterations == 0 {
		return fmt.Sprintf("%s, auto × %d steps of %s", s.Algorithm, s.InnerIterations, s.Prox)
	}
	return fmt.Sprintf("%s, %d × %d steps of %s", s.Algorithm, s.Iterations, s.InnerIterations, s.Prox)
}
