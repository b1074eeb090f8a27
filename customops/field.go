package customops

import mlx "github.com/gomlx/gomlx/pkg/core/graph"

// Field is a vector whose components are tensors, such as the gradient of a volume.
type Field []*mlx.Node

// Map applies op to each component.
func (f Field) Map(op func(i int, component *mlx.Node) *mlx.Node) Field {
	mapped := make(Field, len(f))
	for i, component := range f {
		mapped[i] = op(i, component)
	}
	return mapped
}

// Scale returns s·f, for a scalar s or one of the components' shape.
func (f Field) Scale(s *mlx.Node) Field {
	return f.Map(func(_ int, component *mlx.Node) *mlx.Node { return mlx.Mul(s, component) })
}

// AddScaled returns f + s·g. A nil f is zero.
func (f Field) AddScaled(s *mlx.Node, g Field) Field {
	if f == nil {
		return g.Scale(s)
	}
	return f.Map(func(i int, component *mlx.Node) *mlx.Node { return mlx.Add(component, mlx.Mul(s, g[i])) })
}

// Add returns f + g.
func (f Field) Add(g Field) Field {
	return f.Map(func(i int, component *mlx.Node) *mlx.Node { return mlx.Add(component, g[i]) })
}

// Sub returns f − g. A nil g is zero.
func (f Field) Sub(g Field) Field {
	if g == nil {
		return f
	}
	return f.Map(func(i int, component *mlx.Node) *mlx.Node { return mlx.Sub(component, g[i]) })
}

// Dot returns the inner product of f and g at each point.
func (f Field) Dot(g Field) *mlx.Node {
	return f.Map(func(i int, component *mlx.Node) *mlx.Node { return mlx.Mul(component, g[i]) }).Sum()
}

// Inner returns the scalar ⟨f, g⟩. The components may differ in shape.
func (f Field) Inner(g Field) *mlx.Node {
	return f.Map(func(i int, component *mlx.Node) *mlx.Node {
		return mlx.ReduceAllSum(mlx.Mul(component, g[i]))
	}).Sum()
}

// Sum adds the components up.
func (f Field) Sum() *mlx.Node {
	sum := f[0]
	for _, component := range f[1:] {
		sum = mlx.Add(sum, component)
	}
	return sum
}
