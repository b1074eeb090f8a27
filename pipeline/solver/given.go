package solver

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/exec/flow"
)

// A Given array has the axes of the volume or of the data, and no stage changes it.
// Reverse mode gives the gradient by it, if [Solver.Gradient] is asked for its name.
//
// A solve in memory reads it once, when it first needs it. [Solver.SolveOnDisk] reads a
// volume a few rows at a time, so that must be in the order of the operator's volumes.
type Given struct {
	Shape Shape
	// Values are float32, in the processor's byte order, from offset 0.
	Values io.ReaderAt
}

// Given returns the array for [Problem.Given]. The two share memory.
func (a Array) Given() Given { return Given{a.Shape, bytes.NewReader(device.Bytes(a.Data))} }

// orderOf is the operator's shape with the axes of a given array.
func (s *Solver) orderOf(g Given) (order Shape, fits bool) {
	for _, order := range []Shape{s.volume, s.data} {
		if g.Shape.hasAxesOf(order) {
			return order, true
		}
	}
	return order, false
}

// declareGiven adds the given arrays to a step's constants, and reads none.
func (s *Solver) declareGiven(spec flow.Spec) error {
	for _, name := range slices.Sorted(maps.Keys(s.problem.Given)) {
		given := s.problem.Given[name]
		order, fits := s.orderOf(given)
		_, isState := spec.State[name]
		_, isConstant := spec.Constants[name]
		switch {
		case !fits || given.Values == nil:
			return ct.InputErrorf("the given array %q has the shape %v; it needs values, and the axes of the volume %v or of the data %v", name, given.Shape, s.volume, s.data)
		case isState || isConstant || name == lambda || slices.Contains(s.names, name):
			return ct.InputErrorf("the given array %q has the name of a parameter, or of one of the algorithm's arrays; rename it", name)
		}
		spec.Constants[name] = s.describe(order)
	}
	return nil
}

// hold puts the given arrays of some spaces on the device, unless they are there.
func (s *Solver) hold(spaces ...flow.Space) (err error) {
	defer device.Catch(&err)
	for name, given := range s.problem.Given {
		if s.step.Values[name] != nil || !slices.Contains(spaces, s.step.Constants[name].Space) {
			continue
		}
		a := NewArray(given.Shape)
		if err := readAt(given.Values, device.Bytes(a.Data), 0); err != nil {
			return fmt.Errorf("reading the given array %q: %w", name, err)
		}
		order, _ := s.orderOf(given)
		if err := checkArray(fmt.Sprintf("the given array %q", name), a, order); err != nil {
			return err
		}
		s.step.Values[name] = s.upload(a, order)
	}
	return nil
}

// streamGiven returns the given volumes, and puts only the other given arrays on the device.
func (s *Solver) streamGiven() (map[string]io.ReaderAt, error) {
	volumes := map[string]io.ReaderAt{}
	for name, given := range s.problem.Given {
		if s.step.Constants[name].Space != flow.Volume {
			continue
		}
		if given.Shape != s.volume {
			return nil, ct.InputErrorf("the given array %q is %v, and a solve on disk reads it as %v; store it in that order", name, given.Shape, s.volume)
		}
		if err := readAt(given.Values, make([]byte, 4), 4*int64(s.volume.Size()-1)); err != nil {
			return nil, fmt.Errorf("reading the end of the given array %q: %w", name, err)
		}
		volumes[name] = given.Values
	}
	return volumes, s.hold(flow.Data)
}

func readAt(r io.ReaderAt, dst []byte, offset int64) error {
	_, err := io.ReadFull(io.NewSectionReader(r, offset, int64(len(dst))), dst)
	return err
}

func (s *Solver) isGiven(name string) bool {
	_, given := s.problem.Given[name]
	return given
}

// refuseGiven is for a method that would need a solve for each value of an array.
func (s *Solver) refuseGiven(by []string) error {
	if i := slices.IndexFunc(by, s.isGiven); i >= 0 {
		return ct.InputErrorf("only reverse mode gives the gradient by the array %q; use Assisted or Automatic", by[i])
	}
	return nil
}
