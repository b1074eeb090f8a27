// Package gpucompile compiles fewview's programs for an A100 that is not there,
// and holds them to budgets of kernel launches and memory. It runs nothing.
// Its files have the build tag gpu: use make test-gpu-compile.
package gpucompile
