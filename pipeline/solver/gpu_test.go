package solver_test

import (
	"math"
	"sync/atomic"
	"testing"

	"github.com/gomlx/gomlx/backends"
	"gonum.org/v1/gonum/floats/scalar"

	"fewview/ct"
	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
	"fewview/pipeline/solver"
	"fewview/pipeline/tape"
)

// A standIn is XLA's CPU device, treated as a GPU. It gets a GPU's graphs, and
// its buffers are donated and spilled as a GPU's are.
type standIn struct {
	backends.Backend
	// fetches counts the copies to the host.
	fetches atomic.Int64
}

func (*standIn) HasSharedBuffers() bool { return false }

func (s *standIn) BufferToFlatData(buffer backends.Buffer, flat any) error {
	s.fetches.Add(1)
	return s.Backend.BufferToFlatData(buffer, flat)
}

// A ballScan is a few views of a ball.
type ballScan struct {
	geometry ct.Geometry
	grid     ct.Grid
	truth    solver.Array
}

func newBallScan() ballScan {
	const size, slices = 12, 4
	scan := ballScan{grid: ct.NewGrid(size, slices, 1), geometry: ct.Geometry{
		Beam: ct.Cone, SourceToAxis: 50, SourceToDetector: 100, Angles: []float64{0, 70, 150, 215, 290},
		Detector: ct.Detector{Columns: size + 2, Rows: slices + 2, ColumnPitch: 2, RowPitch: 2},
	}}
	scan.truth = solver.NewArray(solver.VolumeShape(slices, size, size))
	for i := range scan.truth.Data {
		if x, y, z := i%size-6, i/size%size-5, i/size/size-2; x*x+y*y+2*z*z < 14 {
			scan.truth.Data[i] = 1
		}
	}
	return scan
}

// on takes the graph projector for a GPU, as a job does.
func (b ballScan) on(t *testing.T, rt *xla.Runtime, algorithm solver.Algorithm) *solver.Solver {
	t.Helper()
	a, err := solver.NewProjector(b.geometry, b.grid, 1)
	if rt.Device == xla.CUDA {
		a, err = solver.NewGraphProjector(b.geometry, b.grid, 1)
	}
	check.OK(t, err)
	volumeShape, dataShape := a.Shapes()
	volume := check.Must(b.truth.In(volumeShape))
	data := solver.NewArray(dataShape)
	a.Forward(data, volume)
	s := check.Must(solver.New(t.Context(), rt, solver.Problem{Operator: a, Data: data}, algorithm))
	t.Cleanup(s.Close)
	return s
}

func TestWhatAGPURunsGivesTheCPUsResults(t *testing.T) {
	const steps = 18 // more than are left unread
	scan, cpu := newBallScan(), xlatest.Backend(t)
	fast := check.Must(solver.PrimalDualFor(scan.geometry, scan.grid, 1))
	fast.Steps, fast.Inner = steps, 2
	for name, algorithm := range map[string]solver.Algorithm{"FISTA": solver.FISTA{Steps: steps, Inner: 2}, "primal-dual": fast} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, loss := solver.Parameters{Lambda: 0.3}, solver.Truth(scan.truth)
			want := check.Must(scan.on(t, &xla.Runtime{Backend: cpu, Device: xla.CPU}, algorithm).Gradient(t.Context(), p, loss, solver.Forward{}))
			// The card is so small that every record leaves it.
			card := &standIn{Backend: cpu}
			s := scan.on(t, &xla.Runtime{Backend: card, Device: xla.CUDA, Memory: 1}, algorithm)
			for _, c := range []struct {
				method    solver.Method
				tolerance float64
				taped     bool
			}{
				{solver.Forward{}, 1e-3, false},
				{solver.Assisted(tape.Outer{}), 1e-3, true},
				{solver.Assisted(tape.Binomial{Checkpoints: 3}), 1e-3, true},
				{solver.Assisted(tape.Outer{Float16: true}), 0.05, true},
			} {
				card.fetches.Store(0)
				var fetchesEarly int64
				taken := 0
				s.OnStep = func() {
					taken++
					if taken == steps/2 {
						fetchesEarly = card.fetches.Load()
					}
				}
				got := check.Must(s.Gradient(t.Context(), p, loss, c.method))
				if !scalar.EqualWithinRel(got.Slopes.Lambda, want.Slopes.Lambda, c.tolerance) || !scalar.EqualWithinRel(got.Loss, want.Loss, 1e-4) {
					t.Errorf("%+v: loss %g and slope %g, want %g and %g", c.method, got.Loss, got.Slopes.Lambda, want.Loss, want.Slopes.Lambda)
				}
				if len(got.Misfits) != steps || math.Abs(got.Misfits[steps-1]-want.Misfits[steps-1]) > 1e-4 {
					t.Errorf("%+v: the misfits are %g, want %g", c.method, got.Misfits, want.Misfits)
				}
				if c.taped != (fetchesEarly > 0) {
					t.Errorf("%+v: %d arrays came to the host in the first %d steps", c.method, fetchesEarly, steps/2)
				}
			}
		})
	}
}
