package graph

import mlx "github.com/gomlx/gomlx/pkg/core/graph"

// Constraint is the set of volumes that are non-negative, zero outside a
// support, and optionally bounded above.
type Constraint struct {
	// Support is positive inside and zero outside. It is broadcast to the volume.
	Support *mlx.Node
	// Upper is a scalar, or nil for no bound.
	Upper *mlx.Node
}

// Project returns the point of the set nearest to u. A NaN or a negative
// infinity gives NaN, so that a fault earlier in the step is not hidden.
func (c Constraint) Project(u *mlx.Node) *mlx.Node {
	zero := mlx.ScalarZero(u.Graph(), u.DType())
	inside := mlx.GreaterThan(mlx.BroadcastToShape(c.Support, u.Shape()), zero)
	zeroOrNaN := mlx.StopGradient(mlx.Sub(u, u))
	u = mlx.Where(mlx.LogicalAnd(inside, mlx.GreaterThan(u, zero)), u, zeroOrNaN)
	if c.Upper != nil {
		u = mlx.Where(mlx.GreaterThan(u, c.Upper), mlx.Add(c.Upper, zeroOrNaN), u)
	}
	return u
}

// confine sets a field of either sign to zero outside the support.
func (c Constraint) confine(p *mlx.Node) *mlx.Node {
	zero := mlx.ScalarZero(p.Graph(), p.DType())
	return mlx.Where(mlx.GreaterThan(mlx.BroadcastToShape(c.Support, p.Shape()), zero), p, zero)
}
