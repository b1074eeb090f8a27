package solver

import (
	"maps"
	"slices"
	"strings"

	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops"
	"fewview/customops/projector"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/device"
	"fewview/pipeline/internal/tile"
)

// Weights are λ and then the regularizer's parameters, in the order of [Penalty.Names].
type Weights []float64

// Penalty is what can be known of a regularizer on a grid before any work.
type Penalty struct {
	// Names lists the parameters beside λ.
	Names []string
	// Assisted says that the projection has a closed-form derivative.
	Assisted bool
	// DualVolumes is the size of a dual, in volumes.
	DualVolumes float64
	// Reach is the rows that LᵀL reads on both sides together, if Local.
	Reach int
	Local bool

	name       string
	kind       regularizer.Kind
	initial    []float64
	dualShapes []shapes.Shape
}

// NewPenalty builds the named regularizer once, to see what it declares.
func NewPenalty(rt *xla.Runtime, name string, grid ct.Grid) (_ *Penalty, err error) {
	defer device.Catch(&err)
	p := &Penalty{name: name}
	if p.kind, err = regularizer.Lookup(name); err != nil {
		return nil, err
	}
	if min(grid.NX, grid.NY) < 2 {
		return nil, ct.InputErrorf("the grid is %d × %d voxels, too small to regularise; raise --size or lower --bin", grid.NX, grid.NY)
	}
	in := device.New(rt, device.Options{}).Draft([]shapes.Shape{volumeShape(grid)}, 0)
	defer in.Graph.Finalize()
	space := spaceOf(in, grid)
	reg := p.kind(regularizer.Setting{Space: space, Parameter: func(name string, initial float64) *mlx.Node {
		if !slices.Contains(p.Names, name) {
			p.Names, p.initial = append(p.Names, name), append(p.initial, initial)
		}
		return space.Scalar(initial)
	}})
	_, p.Assisted = reg.(customops.Assisted)
	dual := reg.Apply(in.Tensors[0])
	for _, component := range dual {
		p.dualShapes = append(p.dualShapes, component.Shape())
		p.DualVolumes += float64(component.Shape().Size()) / float64(grid.Len())
	}
	roundTrip := reg.Adjoint(reg.Project(dual, customops.DualStep{Radius: space.Scalar(1), Sigma: space.Scalar(1)}))
	if plan, ok := tile.NewPlan(tile.Source{Stencil: in.Stencil, Tensors: in.Tensors, TensorOutputs: []*mlx.Node{roundTrip}}); ok {
		p.Local, p.Reach = true, plan.WidestHalo().Before+plan.WidestHalo().After
	}
	return p, nil
}

// Weights returns λ and the given parameters, with the rest at their initial values.
func (p *Penalty) Weights(lambda float64, parameters map[string]float64) (Weights, error) {
	w := append(Weights{lambda}, p.initial...)
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		i := slices.Index(p.Names, name)
		if i < 0 && len(p.Names) == 0 {
			return nil, ct.InputErrorf("regularizer.parameters.%s: %s has no parameters; remove the key", name, p.name)
		}
		if i < 0 {
			return nil, ct.InputErrorf("regularizer.parameters.%s: on this grid %s has only %s", name, p.name, strings.Join(p.Names, ", "))
		}
		w[1+i] = parameters[name]
	}
	return w, nil
}

// Adopt returns the weights of the same regularizer on another grid, which may
// have a parameter more or fewer, as this grid's.
func (p *Penalty) Adopt(other *Penalty, w Weights) Weights {
	adopted := append(Weights{w[0]}, p.initial...)
	for i, name := range p.Names {
		if j := slices.Index(other.Names, name); j >= 0 {
			adopted[1+i] = w[1+j]
		}
	}
	return adopted
}

// Named returns the parameters of w, or of its slopes, by name.
func (p *Penalty) Named(w []float64) map[string]float64 {
	named := map[string]float64{}
	for i, value := range w[1:] {
		named[p.Names[i]] = value
	}
	return named
}

// build makes the regularizer in a graph, from the nodes of its parameters.
func (p *Penalty) build(space graph.Space, parameters []*mlx.Node) graph.Regularizer {
	return p.kind(regularizer.Setting{Space: space, Parameter: func(name string, _ float64) *mlx.Node {
		return parameters[slices.Index(p.Names, name)]
	}})
}

func spaceOf(in device.Inputs, grid ct.Grid) graph.Space {
	space := graph.Space{Graph: in.Graph, Shape: volumeShape(grid), Stencil: in.Stencil}
	space.X, space.Y, space.Z = projector.LayoutFor(grid).Axes()
	return space
}
