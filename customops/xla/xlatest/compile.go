package xlatest

import (
	"flag"
	"os"

	"fewview/customops/xla"
)

// CompileQuickly has XLA skip much of LLVM's optimiser, which on tiny problems
// takes far longer than it saves, except in a run of benchmarks. It then tunes
// the process as the fewview command does. Call it from TestMain.
func CompileQuickly() {
	flag.Parse()
	if flag.Lookup("test.bench").Value.String() == "" && os.Getenv("XLA_FLAGS") == "" {
		const flags = "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true" +
			" --xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1" +
			" --xla_backend_extra_options=xla_cpu_disable_loop_unrolling=1,xla_cpu_disable_slp_vectorizer=1"
		_ = os.Setenv("XLA_FLAGS", flags) // else only slower
	}
	xla.TuneProcess()
}
