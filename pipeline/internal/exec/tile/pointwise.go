package tile

import (
	"slices"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

// An emitter repeats an operation on other operands, in another graph.
type emitter func(g *mlx.Graph, operands []*mlx.Node) *mlx.Node

var unary = map[mlx.NodeType]func(*mlx.Node) *mlx.Node{
	mlx.NodeTypeAbs: mlx.Abs, mlx.NodeTypeNeg: mlx.Neg, mlx.NodeTypeSign: mlx.Sign,
	mlx.NodeTypeSqrt: mlx.Sqrt, mlx.NodeTypeRsqrt: mlx.Rsqrt, mlx.NodeTypeExp: mlx.Exp,
	mlx.NodeTypeLog: mlx.Log, mlx.NodeTypeLog1p: mlx.Log1p, mlx.NodeTypeTanh: mlx.Tanh,
	mlx.NodeTypeLogicalNot: mlx.LogicalNot,
}

var binary = map[mlx.NodeType]func(a, b *mlx.Node) *mlx.Node{
	mlx.NodeTypeAdd: mlx.Add, mlx.NodeTypeSub: mlx.Sub, mlx.NodeTypeMul: mlx.Mul, mlx.NodeTypeDiv: mlx.Div,
	mlx.NodeTypeMin: mlx.Min, mlx.NodeTypeMax: mlx.Max, mlx.NodeTypePow: mlx.Pow,
	mlx.NodeTypeEqual: mlx.Equal, mlx.NodeTypeNotEqual: mlx.NotEqual,
	mlx.NodeTypeLessThan: mlx.LessThan, mlx.NodeTypeLessOrEqual: mlx.LessOrEqual,
	mlx.NodeTypeGreaterThan: mlx.GreaterThan, mlx.NodeTypeGreaterOrEqual: mlx.GreaterOrEqual,
	mlx.NodeTypeLogicalAnd: mlx.LogicalAnd, mlx.NodeTypeLogicalOr: mlx.LogicalOr,
}

// pointwise returns nil for a node that is not known to act voxel by voxel.
func pointwise(node *mlx.Node) emitter {
	if f, ok := unary[node.Type()]; ok {
		return func(_ *mlx.Graph, x []*mlx.Node) *mlx.Node { return f(x[0]) }
	}
	if f, ok := binary[node.Type()]; ok {
		return func(_ *mlx.Graph, x []*mlx.Node) *mlx.Node { return f(x[0], x[1]) }
	}
	switch {
	case node.Type() == mlx.NodeTypeWhere:
		return func(_ *mlx.Graph, x []*mlx.Node) *mlx.Node { return mlx.Where(x[0], x[1], x[2]) }
	case node.Type() == mlx.NodeTypeConvertDType:
		return func(_ *mlx.Graph, x []*mlx.Node) *mlx.Node { return mlx.ConvertDType(x[0], node.DType()) }
	case node.Type() == mlx.NodeTypeConstant && node.IsScalar():
		return func(g *mlx.Graph, _ []*mlx.Node) *mlx.Node { return mlx.ConstTensor(g, node.ConstantValue()) }
	default:
		return nil
	}
}

// overSummands applies an op on sums to their terms instead. It returns nil
// unless the op is linear in them.
func (p *Plan) overSummands(o *op) emitter {
	if slices.ContainsFunc(o.operands, func(operand *op) bool { return operand.extent == field }) || !o.node.IsScalar() {
		return nil
	}
	emit := o.emit
	switch o.node.Type() {
	case mlx.NodeTypeNeg:
		return emit
	case mlx.NodeTypeMul:
		if o.operands[0].extent == uniform || o.operands[1].extent == uniform {
			return emit
		}
	case mlx.NodeTypeDiv:
		if o.operands[1].extent == uniform {
			return emit
		}
	case mlx.NodeTypeAdd, mlx.NodeTypeSub, mlx.NodeTypeWhere:
		return func(g *mlx.Graph, x []*mlx.Node) *mlx.Node {
			for i, operand := range o.operands {
				if operand.extent == uniform && x[i].DType().IsFloat() { // each term takes its share
					x[i] = mlx.DivScalar(x[i], float64(p.terms))
				}
			}
			return emit(g, x)
		}
	default:
	}
	return nil
}
