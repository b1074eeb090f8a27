package solver

import (
	"cmp"
	"io"
	"slices"
	"sync"

	"fewview/ct"
	"fewview/customops/fused"
	"fewview/customops/sparse"
	"fewview/graph"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// primalTwin returns the native twin of [PrimalDual]'s primal step, or nil if the problem
// has none. An operator that is not native keeps the whole solve in XLA.
func (s *Solver) primalTwin(inner int) device.Twin {
	_, native := s.problem.Operator.(nativeProjector)
	if !native || s.supportHasGaps || !s.penalty.Fusable {
		return nil
	}
	axes := s.space().Axes()
	whole := sync.OnceValue(func() *sparse.Layout { return sparse.Whole(s.volume.dimensions(), s.support.Spans) })
	return func(streamed *sparse.Layout) device.TileFunc {
		tv := fused.TV{Layout: streamed, Float16: streamed != nil, Upper: s.problem.UpperBound, Isotropic: s.penalty.Isotropic, Steps: inner, Stride: graph.InnerStride(inner)}
		if streamed == nil {
			tv.Layout = whole()
		}
		worker := tv.NewWorker()
		return func(rows, lines ct.Span, scalars flow.Scalars, sources map[string]io.ReaderAt, sinks map[string]io.WriterAt) flow.Scalars {
			numbers := fused.Scalars{Step: scalars["T"], Lambda: scalars[flow.Parameter(lambda)], Overshoot: scalars["ρ − 1"]}
			arrays := fused.Arrays{X: sources["x"], Gradient: sources["Aᵀq"], NextX: sinks["x"]}
			for i, axis := range axes {
				numbers.Weights[axis] = cmp.Or(scalars[flow.Parameter("weight_"+s.volume[axis].Name)], 1) // that of x is λ itself
				arrays.Duals[axis], arrays.NextDuals[axis] = sources[component("w", i)], sinks[component("w", i)]
			}
			squares, err := worker.Run(rows, lines, numbers, arrays)
			device.Must(err)
			return flow.Scalars{changeName: squares}
		}
	}
}

// isFused reports whether a twin stands in for some stage of a plain step.
func (s *Solver) isFused() bool {
	return slices.ContainsFunc(flow.Programs(s.step.Plain()), func(p *device.Program) bool { return p.Twin != nil && p.Tiled() })
}
