package solver_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"fewview/graph"
	"fewview/internal/testdata/check"
	"fewview/pipeline/solver"
)

// The primal-dual solver's fixed point must be the minimiser itself, whatever its filter and relaxation do on the way.
func TestPrimalDualConvergesToTheMinimiser(t *testing.T) {
	t.Parallel()
	for name, term := range map[string]graph.DataTerm{"least squares": nil, "weighted": graph.PhotonWeighted} {
		f := newFixture(t, setting{size: 12, fast: true, steps: 600, inner: 5, dataTerm: term})
		if d := check.Distance(f.solve(t), minimise(f, term != nil)); !(d < 1e-3) {
			t.Errorf("%s: the result is %g from the minimiser", name, d)
		}
	}
}

// minimise is Chambolle and Pock's method with diagonal steps, in float64, on the
// projector's matrix. It solves one slice with isotropic total variation.
func minimise(f fixture, weighted bool) []float32 {
	const steps = 20000
	n, v, lambda := f.grid.NX, f.problem.Data.Data, f.at.Lambda
	a := matrixOf(f.problem.Operator)
	rowSums, columnSums := make([]float64, len(v)), make([]float64, n*n)
	for i := range rowSums {
		for j := range columnSums {
			rowSums[i] += a.At(i, j)
			columnSums[j] += a.At(i, j)
		}
	}
	u, ahead, back := mat.NewVecDense(n*n, nil), mat.NewVecDense(n*n, nil), mat.NewVecDense(n*n, nil)
	q, shadow, w := mat.NewVecDense(len(v), nil), mat.NewVecDense(len(v), nil), make([][2]float64, n*n)
	for range steps {
		shadow.MulVec(a, ahead)
		for i, measured := range v {
			sigma, weight := 1/max(rowSums[i], 1e-3), 1.0
			if weighted {
				weight = math.Exp(-max(float64(measured), 0))
			}
			q.SetVec(i, (q.AtVec(i)+sigma*(shadow.AtVec(i)-float64(measured)))/(1+sigma/weight))
		}
		back.MulVec(a.T(), q)
		for i := range w {
			neighbours := [2]int{i + 1, i + n}
			inside := [2]bool{i%n < n-1, i/n < n-1}
			for axis, next := range neighbours {
				if inside[axis] {
					w[i][axis] += (ahead.AtVec(next) - ahead.AtVec(i)) / 2
				}
			}
			shrink := 1 / max(1, math.Hypot(w[i][0], w[i][1])/lambda)
			for axis, next := range neighbours {
				w[i][axis] *= shrink
				if inside[axis] {
					back.SetVec(i, back.AtVec(i)-w[i][axis])
					back.SetVec(next, back.AtVec(next)+w[i][axis])
				}
			}
		}
		for i := range w {
			next := max(u.AtVec(i)-back.AtVec(i)/(columnSums[i]+4), 0)
			if span := f.grid.Supported(i / n); i%n < span.Start || i%n >= span.End {
				next = 0
			}
			ahead.SetVec(i, 2*next-u.AtVec(i))
			u.SetVec(i, next)
		}
	}
	return convert[float32](u.RawVector().Data)
}

func matrixOf(operator solver.Operator) *mat.Dense {
	volume, data := operator.Shapes()
	a := mat.NewDense(data.Size(), volume.Size(), nil)
	for j := range volume.Size() {
		voxel, shadow := solver.NewArray(volume), solver.NewArray(data)
		voxel.Data[j] = 1
		operator.Forward(shadow, voxel)
		for i, value := range shadow.Data {
			a.Set(i, j, float64(value))
		}
	}
	return a
}
