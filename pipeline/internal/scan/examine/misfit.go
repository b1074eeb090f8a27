package examine

import (
	"context"
	"math"

	"gonum.org/v1/gonum/blas/blas32"

	"fewview/ct"
	"fewview/customops/projector"
	"fewview/pipeline/internal/scan/load"
)

// misfitOptions say what sinogram a pose is tried on.
type misfitOptions struct {
	columns int // roughly, after binning
	// whole takes the sum of all rows, and not those about the source's plane.
	whole bool
}

type misfitKey struct {
	pose    pose
	options misfitOptions
}

// A wrong direction shows in coarse detail, and a wrong axis in finer.
const directionColumns, axisColumns = 48, 96

// misfit is the relative residual of a slice that is fitted to a coarse sinogram.
// The data are redundant (each line is measured from both sides, and every view has
// the same sum), so a wrong pose leaves a larger residual than the right one.
func (s *sample) misfit(ctx context.Context, p pose, t misfitOptions) (float64, error) {
	key := misfitKey{p, t}
	if misfit, known := s.misfits[key]; known {
		return misfit, nil
	}
	scan := s.posed(p)
	d := scan.Geometry.Detector
	source, err := load.New(scan, load.Options{Bin: max(d.Columns/t.columns, 1), Threads: 1})
	if err != nil {
		return math.Inf(1), nil //nolint:nilerr // the pose is impossible, so it fits worst
	}
	g := source.Describe()
	rows := g.AllRows()
	if !t.whole {
		centre := load.CentralRow(g.Detector)
		rows = ct.Span{Start: centre, End: centre + 2}.Intersect(rows)
	}
	views, err := source.Read(ctx, load.SpreadViews(g, min(len(g.Angles), mostSampled)), rows)
	if err != nil {
		return 0, err
	}
	misfit, err := sliceResidual(flattened(views))
	if err != nil {
		return 0, err
	}
	s.misfits[key] = misfit
	return misfit, nil
}

// flattened averages the rows into one, and blurs that, since a grid of voxels cannot follow sharp edges.
func flattened(p *ct.Projections) *ct.Projections {
	g := p.Geometry
	if g.Beam == ct.Cone {
		g.Beam = ct.Fan
	}
	g.Detector.Rows, g.Detector.RowOffset = 1, 0
	flat := ct.NewProjections(g)
	for view := range g.Angles {
		for row := range p.Geometry.Detector.Rows {
			blas32.Axpy(1/float32(p.Geometry.Detector.Rows), vector(p.Row(view, row)), vector(flat.Image(view)))
		}
		blur(flat.Image(view))
	}
	return flat
}

// blur leaves a line's two ends as they are.
func blur(values []float32) {
	before := values[0]
	for i := 1; i < len(values)-1; i++ {
		before, values[i] = values[i], (before+2*values[i]+values[i+1])/4
	}
}

// sliceResidual fits a slice by conjugate gradients, and gives the residual as a share of the data.
func sliceResidual(p *ct.Projections) (float64, error) {
	const steps, overhang, nearSource = 24, 1.4, 0.8 // the part may be wider than the field, but the grid must stay clear of the source
	g, d := p.Geometry, p.Geometry.Detector
	voxel := d.ColumnPitch / g.Magnification()
	radius := overhang * (float64(d.Columns)/2 + math.Abs(d.AxisOffset)) * voxel
	if g.Beam != ct.Parallel {
		radius = min(radius, nearSource*g.SourceToAxis)
	}
	grid := ct.NewGrid(max(int(2*radius/voxel), 1), 1, voxel)
	a, err := projector.NewNative(g, grid, 1)
	if err != nil {
		return 0, err
	}
	// With one slice and one row, every layout is the order of package ct.
	residual, change := vector(p.Data), vector(make([]float32, len(p.Data)))
	gradient := vector(make([]float32, grid.Len()))
	direction := vector(make([]float32, grid.Len()))
	size := blas32.Nrm2(residual)
	previous := float32(1)
	for range steps {
		a.Back(gradient.Data, residual.Data)
		slope := blas32.Dot(gradient, gradient)
		if !(slope > 0) {
			break
		}
		blas32.Scal(slope/previous, direction)
		blas32.Axpy(1, gradient, direction)
		a.Forward(change.Data, direction.Data)
		blas32.Axpy(-slope/blas32.Dot(change, change), change, residual)
		previous = slope
	}
	return float64(blas32.Nrm2(residual) / size), nil
}

func vector(data []float32) blas32.Vector { return blas32.Vector{N: len(data), Inc: 1, Data: data} }
