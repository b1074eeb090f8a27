// Package penalty finds out what can be known of a regularizer before any work.
package penalty

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/customops"
	"fewview/customops/xla"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/tile"
)

// Facts describe a regularizer on volumes of one shape.
type Facts struct {
	// Names lists the parameters beside λ, as they were declared, and Initial gives their first values.
	Names   []string
	Initial map[string]float64
	// Assisted says that the projection has a closed-form derivative.
	Assisted bool
	// Duals are the shapes of a dual's components, and DualVolumes their size in volumes.
	Duals       []shapes.Shape
	DualVolumes float64
	// Fields counts the auxiliary fields, each of which is a volume.
	Fields int
	// Local says that it runs in tiles. Reach is then the rows that LᵀL reads, on both sides together.
	Local bool
	Reach int
	// OnFaces says that it is a total variation, whose duals lie on the faces between voxels. Fusable says
	// that package fused has its twin, and Isotropic which of the two.
	OnFaces, Fusable, Isotropic bool
	// Fingerprint changes when the regularizer's graph does.
	Fingerprint string
}

// Margin is the voxels beyond the support that need a state. An auxiliary field spreads there, and fades.
func (f Facts) Margin() int { return f.Reach * (1 + 4*f.Fields) }

// Examine builds a regularizer once. The space needs only its shape and axes.
func Examine(rt *xla.Runtime, kind regularizer.Kind, space graph.Space) (f Facts, err error) {
	defer device.Catch(&err)
	g := device.New(rt, device.Options{}).Draft(device.Signature{Tensors: map[string]shapes.Shape{"u": space.Shape}})
	defer g.Finalize()
	space.Graph, space.Stencil = g.Graph, g.Stencil
	f.Initial = map[string]float64{}
	reg := kind(regularizer.Setting{Space: space, Parameter: func(name string, initial float64) *mlx.Node {
		if !slices.Contains(f.Names, name) {
			f.Names = append(f.Names, name)
			f.Initial[name] = initial
		}
		return space.Scalar(initial)
	}})
	if bound := reg.NormBound(); !(bound > 0) || math.IsInf(bound, 0) {
		return f, ct.InputErrorf("the regularizer's NormBound is %g; it must be a positive number", bound)
	}
	u, coupling := g.Tensor("u"), graph.CouplingOf(reg)
	dual := reg.Apply(u)
	f.Fields = coupling.Fields
	if f.Fields > 0 {
		dual = dual.Add(coupling.Apply(slices.Repeat(customops.Field{u}, f.Fields)))
	}
	for _, component := range dual {
		f.Duals = append(f.Duals, component.Shape())
		f.DualVolumes += float64(component.Shape().Size()) / float64(space.Shape.Size())
	}
	step := customops.DualStep{Radius: space.Scalar(3), Sigma: space.Scalar(5)}
	projected := reg.Project(dual, step)
	roundTrip := graph.Primal{reg.Adjoint(projected)}
	if f.Fields > 0 {
		roundTrip = append(roundTrip, coupling.Adjoint(projected)...)
	}
	source := tile.Source{Stencil: g.Stencil, Volume: space.Shape, Tensors: []*mlx.Node{u}, TensorOutputs: roundTrip}
	if plan, ok := tile.NewPlan(source); ok {
		f.Local, f.Reach = true, max(plan.WidestHalo().Width(), plan.Across.Width())
	}
	if closedForm, ok := reg.(customops.Assisted); ok {
		f.Assisted = true
		_, derivative := closedForm.Linearize(dual, step)
		derivative.Pullback(dual)
	}
	f.Isotropic = isShipped(kind, "tv")
	f.Fusable = f.Isotropic || isShipped(kind, "anisotropic-tv")
	f.OnFaces = f.Fusable || isShipped(kind, "huber-tv")
	f.Fingerprint = fingerprint(g.Graph, reg.NormBound())
	return f, nil
}

// isShipped reports whether a kind is the very one that package regularizer has under a name.
func isShipped(kind regularizer.Kind, name string) bool {
	shipped, err := regularizer.Lookup(name)
	return err == nil && reflect.ValueOf(kind).Pointer() == reflect.ValueOf(shipped).Pointer()
}

// fingerprint hashes every node of a graph.
func fingerprint(g *mlx.Graph, normBound float64) string {
	hash := sha256.New()
	fmt.Fprintln(hash, normBound)
	for _, node := range g.Nodes() {
		fmt.Fprintln(hash, node)
		if constant := node.ConstantValue(); constant != nil { // a node prints only a few rounded values
			device.Must(constant.ConstBytes(func(data []byte) { hash.Write(data) }))
		}
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}
