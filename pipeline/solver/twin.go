package solver

import (
	"cmp"
	"io"
	"reflect"

	"fewview/ct"
	"fewview/customops/fused"
	"fewview/graph"
	"fewview/graph/regularizer"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// primalTwin returns the native twin of [PrimalDual]'s primal step, or nil if the problem
// has none. An operator that is not native keeps the whole solve in XLA.
func (s *Solver) primalTwin(inner int) device.Twin {
	_, native := s.problem.Operator.(nativeProjector)
	isotropic := isKind(s.problem.Regularizer, "tv")
	if !native || !isotropic && !isKind(s.problem.Regularizer, "anisotropic-tv") {
		return nil
	}
	support := s.problem.supportedSpans(s.volume)
	if support == nil {
		return nil
	}
	axes := s.space().Axes()
	return func(narrow []string) device.TileFunc {
		worker := fused.TV{
			Dimensions: s.volume.dimensions(), Support: support, Upper: s.problem.UpperBound,
			Isotropic: isotropic, Steps: inner, Stride: graph.InnerStride(inner), Float16: len(narrow) > 0,
		}.NewWorker()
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

// isKind reports whether a kind is the very one that package regularizer has under a name.
func isKind(kind regularizer.Kind, name string) bool {
	shipped, err := regularizer.Lookup(name)
	return err == nil && reflect.ValueOf(kind).Pointer() == reflect.ValueOf(shipped).Pointer()
}

// supportedSpans gives the support of each line of the volume, or nil if that of some line is in pieces.
func (p Problem) supportedSpans(volume Shape) []ct.Span {
	n, given := volume.dimensions(), p.Support.Shape[2].Len
	spans := make([]ct.Span, n[0]*n[1])
	for line := range spans {
		outside := func(k int) bool { return !p.supportAt(line/n[1], line%n[1], k) }
		span := ct.Span{End: given}.TrimFunc(outside)
		for k := span.Start; k < span.End; k++ {
			if outside(k) {
				return nil
			}
		}
		spans[line] = ct.Span{Start: span.Start * n[2] / given, End: span.End * n[2] / given}
	}
	return spans
}
