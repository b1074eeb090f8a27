package xla

import (
	"bytes"
	"debug/elf"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

// XLA's newer emitters compile each loop as a module of its own. The older ones
// compile a whole program at once, in under half the time.
const (
	emittersFlag  = "xla_cpu_use_fusion_emitters"
	olderEmitters = "--" + emittersFlag + "=false --xla_cpu_parallel_codegen_split_count=1" +
		" --xla_backend_extra_options=xla_cpu_disable_loop_unrolling=1,xla_cpu_disable_slp_vectorizer=1"
)

// loadCPU opens a CPU plugin, with the older emitters if the options allow them.
func loadCPU(path string, o Options) (*Runtime, error) {
	if !o.NativeProjector || !tuned.Load() || !knowsFlag(path, emittersFlag) {
		return load(CPU, path)
	}
	// The flags are taken away again, since another plugin might not know them.
	defer prependFlags(olderEmitters)()
	r, err := load(CPU, path)
	if err != nil {
		return nil, err
	}
	return r, readFlags(r.Backend)
}

// knowsFlag looks for a flag's name in a plugin. XLA ends the process on one that it does not know.
func knowsFlag(plugin, name string) bool {
	library, err := elf.Open(plugin)
	if err != nil {
		return false
	}
	defer library.Close()
	constants := library.Section(".rodata")
	if constants == nil {
		return false
	}
	data, err := constants.Data()
	return err == nil && bytes.Contains(data, []byte(name))
}

// readFlags compiles a program that does nothing. A plugin reads its flags when it first compiles.
func readFlags(backend backends.Backend) error {
	builder := backend.Builder("identity")
	x, err := builder.Main().Parameter("x", shapes.Make(dtypes.Float32), nil)
	if err != nil {
		return err
	}
	if err := builder.Main().Return([]backends.Value{x}, nil); err != nil {
		return err
	}
	program, err := builder.Compile()
	if err != nil {
		return err
	}
	program.Finalize()
	return nil
}
