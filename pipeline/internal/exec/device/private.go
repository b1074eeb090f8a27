package device

import (
	"fmt"
	"reflect"

	"github.com/gomlx/go-xla/pkg/stablehlo"
	"github.com/gomlx/gomlx/backends"
	gomlxla "github.com/gomlx/gomlx/backends/xla"
)

// MainFunction returns the StableHLO that a builder has written, or nil for a backend that writes none.
func MainFunction(b backends.Builder) *stablehlo.Function {
	return (*stablehlo.Function)(privateField[*stablehlo.Function](b.Main(), "fn").UnsafePointer())
}

// memoryFigure reads one of PJRT's figures, which GoMLX only logs. It is zero for a backend that has none.
func memoryFigure(e backends.Executable, figure string) int64 {
	return privateField[int64](e, "exec", "OnDeviceMemoryUsageStats", figure).Int()
}

// privateField follows a path to a field of type T. Other backends may lack it, and give
// zero. XLA's must have it, so that an upgrade of GoMLX cannot change it unnoticed.
func privateField[T any](owner any, path ...string) reflect.Value {
	value, want := reflect.ValueOf(owner), reflect.TypeFor[T]()
	for len(path) > 0 && reflect.Indirect(value).Kind() == reflect.Struct {
		value, path = reflect.Indirect(value).FieldByName(path[0]), path[1:]
	}
	if len(path) == 0 && value.IsValid() && value.Type() == want {
		return value
	}
	switch owner.(type) {
	case *gomlxla.Function, *gomlxla.Executable:
		panic(fmt.Errorf("the private fields of GoMLX's %T have changed, and its %v was not found", owner, want))
	}
	return reflect.Zero(want)
}
