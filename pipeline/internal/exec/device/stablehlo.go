package device

import (
	"github.com/gomlx/go-xla/pkg/stablehlo"
	"github.com/gomlx/go-xla/pkg/types"
	"github.com/gomlx/go-xla/pkg/types/dtypes"
	"github.com/gomlx/go-xla/pkg/types/shapes"
)

// This file tells XLA two things that matter on a GPU, and that GoMLX has no way to say.

// markDonors lets XLA write outputs over some inputs. If a run does not donate
// one of them, PJRT copies it first.
func markDonors(main *stablehlo.Function, donors []bool) {
	for i, donor := range donors {
		if donor {
			main.Inputs[i].Attributes = map[string]any{"jax.buffer_donor": true}
		}
	}
}

// keepPrecision stops a GPU from rounding the factors of a matrix product to
// TF32, which has 11 bits.
func keepPrecision(main *stablehlo.Function) {
	const attribute = "precision_config"
	// The attribute's type is not exported, so it is taken from a product made for the purpose.
	sample := stablehlo.New("sample").Main()
	x, err := sample.Input(shapes.Make(dtypes.Float32, 1))
	Must(err)
	_, err = stablehlo.DotGeneral(x, []int{0}, nil, x, []int{0}, nil).Precision(types.DotGeneralPrecisionHighest, types.DotGeneralPrecisionHighest).Done()
	Must(err)
	for _, statement := range main.Statements {
		if _, has := statement.Attributes[attribute]; has {
			statement.Attributes[attribute] = sample.Statements[0].Attributes[attribute]
		}
	}
}
