# Compiling for a GPU that is not there. The two wheels are 195 MB.

CUDA_WHEELS := jax-cuda12-pjrt==0.9.0 nvidia-cuda-nvcc-cu12==12.9.86
CUDA_TOOLS := .tools/cuda
PJRT_HEADER := .tools/include/pjrt_c_api.h

.PHONY: test-gpu-compile

test-gpu-compile: $(CUDA_TOOLS)/installed $(PJRT_HEADER) ## Compile every program for an A100, and check launches and memory
	go test -count=1 -timeout 45m -v -tags gpu ./pipeline/internal/testdata/gpucompile/

# The folder also keeps what has been compiled, so new wheels start with an empty one.
$(CUDA_TOOLS)/installed: scripts/gpu.mk
	rm -rf $(CUDA_TOOLS)
	python3 -m pip install --quiet --disable-pip-version-check --no-deps --target $(CUDA_TOOLS) $(CUDA_WHEELS)
	touch $@

$(PJRT_HEADER): go.mod
	go mod download github.com/gomlx/go-xla
	install -D -m 644 "$$(go list -m -f '{{.Dir}}' github.com/gomlx/go-xla)/pkg/pjrt/pjrt_c_api.h" $@

lint: $(PJRT_HEADER)
