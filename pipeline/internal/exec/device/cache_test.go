package device

import (
	"testing"

	"github.com/gomlx/gomlx/backends"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"
)

func TestDevicesShareOnlyTheSameProgram(t *testing.T) {
	scaleBy := func(factor float32) (*Device, backends.Executable) {
		d, u, tensor := setUp(t, Options{Whole: true})
		program := d.Program("scale", signatureOf(tensor), func(g *Graph) { g.Output("u", mlx.MulScalar(g.Tensor("u"), factor)) })
		out, _ := program.Run(nil, Tensors{"u": tensor})
		out["u"].Download(func(got []float32) {
			for i := range got {
				if got[i] != factor*u[i] {
					t.Fatalf("%g times %g gave %g", factor, u[i], got[i])
				}
			}
		})
		return d, program.whole.Executable
	}
	first, doubling := scaleBy(2)
	first.Close()
	if _, again := scaleBy(2); again != doubling {
		t.Error("the same program was compiled twice")
	}
	scaleBy(2.0000002) // the next float32
}

func TestIdleProgramsAreBounded(t *testing.T) {
	for i := range 8 {
		d, _, tensor := setUp(t, Options{Whole: true})
		d.Program("large", signatureOf(tensor), func(g *Graph) {
			g.Output("c", mlx.Const(g.Graph, make([]float32, mostIdleText/16+i)))
		}).Compile()
		d.Close()
	}
	kept := 0
	for _, p := range compiled.programs {
		kept += p.textSize
	}
	if kept > mostIdleText || kept < mostIdleText/4 {
		t.Errorf("programs of %d bytes were kept, want nearly %d", kept, mostIdleText)
	}
}
