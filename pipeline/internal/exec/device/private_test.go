package device

import (
	"testing"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

func TestPrivateFieldsAreFoundOrPanic(t *testing.T) {
	d, _, u := setUp(t, Options{Whole: true})
	program := d.Program("negate", signatureOf(u), func(g *Graph) { g.Output("u", mlx.Neg(g.Tensor("u"))) })
	program.Compile()
	if got := memoryFigure(program.whole.Executable, "Outputs"); got != u.Bytes() {
		t.Errorf("XLA's outputs take %d bytes, want %d", got, u.Bytes())
	}
	if MainFunction(d.backend.Builder("empty")) == nil {
		t.Error("XLA's builder has no StableHLO")
	}
	defer func() {
		if recover() == nil {
			t.Error("a missing field was read")
		}
	}()
	memoryFigure(program.whole.Executable, "Renamed")
}
