package solver

import (
	"context"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// norms are ‖A‖², roughly, and a bound on ‖AᵀHA‖. Both leave the data term's weights out.
type norms struct{ beta, filteredBeta float64 }

func (p PrimalDual) measure(ctx context.Context, setup *Setup) (n norms, err error) {
	if p.known != (norms{}) {
		return p.known, nil
	}
	err = setup.on(p.Proxy, func(s *Setup) (err error) {
		n.beta = s.roughBeta()
		if slab, ours := p.Proxy.(thinSlab); ours {
			n.filteredBeta, err = slab.envelope.norm(ctx, setup, p.Ramp)
			return err
		}
		// Here a Lanczos step may cost as much as one of the solve.
		_, data := s.Shapes()
		rows := newRowFilter(data, p.Ramp)
		n.filteredBeta, err = s.filteredNorm(ctx, quick, rows.constants(), rows.filter)
		return err
	})
	return n, err
}

// on calls use with the setup of another operator, or with this one if that is nil.
func (s *Setup) on(a Operator, use func(*Setup) error) error {
	if a == nil {
		return use(s)
	}
	_, data := a.Shapes()
	other, err := open(s.solver.runtime, Problem{Operator: a, Data: NewArray(data)}, s.solver.options)
	if err != nil {
		return err
	}
	defer other.Close()
	return use(&Setup{other})
}

// filteredNorm bounds the largest eigenvalue of AᵀFA, for a symmetric filter F.
func (s *Setup) filteredNorm(ctx context.Context, e effort, constants map[string]Array, filter func(*Graph, *mlx.Node) *mlx.Node) (float64, error) {
	filtered := Compute("ramp", func(g *Graph) { g.Set("Ax", filter(g, g.Get("Ax"))) })
	estimate, err := s.lanczos(ctx, e.steps, constants, []Stage{Project("Ax", "x"), filtered, Backproject("x", "Ax")})
	return e.margin * estimate, err
}
