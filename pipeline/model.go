package pipeline

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/prepared"
	"fewview/pipeline/internal/search"
	"fewview/pipeline/internal/solver"
)

// model records a search's result with everything that it depends on.
func (r *run) model(l *lesson, found search.Result, beta float64) *config.Model {
	c, first := r.Config, l.scans[0]
	m := &config.Model{
		Version: config.ModelVersion, Lambda: found.Best.Weights[0], Parameters: l.penalty.Named(found.Best.Weights),
		Regularizer: c.Regularizer.Kind, DataTerm: c.DataTerm, Solver: c.Solver, Support: c.Grid.Support,
		Views: len(first.Geometry.Angles), Beam: string(first.Geometry.Beam), VoxelMM: first.Full.Voxel, PixelMM: first.Pixel(),
		Dimensions: dimensions(first), Size: first.Full.NX, Beta: beta, Loss: found.Best.Loss, StopReason: string(found.Reason),
	}
	for _, s := range l.scans {
		m.TrainedOn = append(m.TrainedOn, s.Raw.Name)
		if len(s.Geometry.Angles) != m.Views || !near(s.Full.Voxel, m.VoxelMM) {
			r.warn(fmt.Sprintf("%s and %s differ in views or voxel size, but share one λ; the model records the first's", first.Raw.Name, s.Raw.Name))
		}
	}
	return m
}

func dimensions(s *prepared.Scan) int {
	if s.Geometry.Planar() {
		return 2
	}
	return 3
}

func near(a, b float64) bool { return math.Abs(a-b) <= 0.02*b }

// givenWeights returns those of Config.Lambda or Config.Model, or nil if neither is set.
func (r *run) givenWeights(s *prepared.Scan, penalty *solver.Penalty) (solver.Weights, error) {
	lambda, given := r.Config.Lambda.Get()
	switch {
	case given && r.Config.Model != "":
		return nil, ct.InputErrorf("lambda and model both set λ; give one of them")
	case given:
		return penalty.Weights(lambda, r.Config.Regularizer.Parameters)
	case r.Config.Model == "":
		return nil, nil
	}
	m, err := config.LoadModel(r.Config.Model)
	if err != nil {
		return nil, err
	}
	if m.Regularizer != r.Config.Regularizer.Kind || m.DataTerm != r.Config.DataTerm {
		return nil, ct.InputErrorf("%s was learned for %s with the %s data term, but the configuration asks for %s with %s; leave those keys to the model",
			r.Config.Model, m.Regularizer, m.DataTerm, r.Config.Regularizer.Kind, r.Config.DataTerm)
	}
	parameters := map[string]float64{}
	maps.Copy(parameters, r.Config.Regularizer.Parameters)
	for name, value := range m.Parameters {
		if _, set := parameters[name]; !set {
			parameters[name] = value
		}
		if !slices.Contains(penalty.Names, name) { // such as the weight of z, in a single slice
			delete(parameters, name)
		}
	}
	return penalty.Weights(r.transfer(m, s), parameters)
}

// transfer rescales a model's λ to a scan where a law is known, and warns of
// every difference.
func (r *run) transfer(m config.Model, s *prepared.Scan) float64 {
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
		r.warn(fmt.Sprintf("the model was learned for voxels of %.4g mm and pixels of %.4g mm, and this job has %.4g and %.4g; λ = %.4g keeps the same balance, but the noise differs%s",
			m.VoxelMM, m.PixelMM, s.Full.Voxel, s.Pixel(), lambda, relearn))
	}
	if m.Dimensions != dimensions(s) {
		r.warn(fmt.Sprintf("the model was learned in %dD and the scan is %dD%s", m.Dimensions, dimensions(s), relearn))
	}
	if now := r.Config.Solver; now != m.Solver {
		r.warn(fmt.Sprintf("the model's λ belongs to other solver settings (%s, %d × %d steps of %s; this job has %s, %d × %d of %s)%s",
			m.Solver.Algorithm, m.Solver.Iterations, m.Solver.InnerIterations, m.Solver.Prox, now.Algorithm, now.Iterations, now.InnerIterations, now.Prox, relearn))
	}
	return lambda
}
