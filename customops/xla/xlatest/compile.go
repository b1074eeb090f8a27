package xlatest

import (
	"flag"
	"os"
)

// CompileQuickly has XLA skip most of LLVM's optimiser, which on tiny problems
// takes far longer than it saves. Call it from TestMain. It does nothing in a
// run of benchmarks.
func CompileQuickly() {
	flag.Parse()
	if flag.Lookup("test.bench").Value.String() == "" && os.Getenv("XLA_FLAGS") == "" {
		_ = os.Setenv("XLA_FLAGS", "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false") // else only slower
	}
}
