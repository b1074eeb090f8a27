# Needs Go, a C compiler and pip. `make help` lists the targets.

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
PREFIX ?= $(HOME)/.local
ARM64_CC ?= aarch64-linux-gnu-gcc

GOLANGCI_LINT_VERSION := v2.14.0
GOLANGCI_LINT := .tools/golangci-lint
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := .tools/apidiff
TAGS := browser,gpu,slurm
# Packages that only tests use lie under testdata, which ./... leaves out.
TEST_PACKAGES := $(wildcard ./internal/testdata/* ./*/internal/testdata/* ./*/*/internal/testdata/*)
BUILD := go build -ldflags '-X main.version=$(VERSION)'

# GoMLX reaches XLA through cgo.
export CGO_ENABLED := 1

.PHONY: build demo test test-race test-browser test-slurm test-kubernetes compat record-release apidiff lint generate bench bench-peers install dist cross clean help

build: ## Build bin/fewview
	$(BUILD) -o bin/fewview ./cmd/fewview

demo: build ## Simulate a part, learn λ, reconstruct and report, in out/demo
	bin/fewview demo -o out/demo

# Vetting is left to lint.
test: ## Run the tests
	go test -vet=off ./...
	go -C examples test -vet=off ./...

test-browser: ## Test the report in headless Chromium
	go test -count=1 -tags browser ./experiments/report/

test-slurm: ## Test cluster jobs on a throw-away one-node Slurm
	scripts/with-slurm go test -count=1 -tags slurm -run Slurm ./cmd/fewview/

test-kubernetes: build ## Check the Kubernetes job against Kubernetes' own types
	go -C scripts/kubernetes test -count=1 ./...

# Only the packages that start goroutines, and of the slow ones only the tests that do.
test-race: ## Run the concurrent packages under the race detector
	go test -race ./ct/phantom ./formats/nikon ./pipeline/internal/exec/device
	go test -race -run 'Threads|Stream|QuartersOf|InstallersAtOnce|AnyPart|BadPixels' \
		./customops/projector ./customops/xla ./pipeline/internal/scan/examine ./pipeline/internal/fdk ./pipeline/internal/scan/load
	go test -race -run 'GPU/primal-dual' ./pipeline/solver

compat: apidiff ## Check every release's Go API, commands, flags, keys and stored files
	scripts/compat/api
	go test -run '^TestRelease' ./cmd/fewview/

record-release: ## Add the release COMMIT=... to those that compat checks
	scripts/compat/record $(COMMIT)

apidiff: $(APIDIFF)-$(APIDIFF_VERSION)

$(APIDIFF)-$(APIDIFF_VERSION):
	GOBIN='$(CURDIR)/.tools' go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
	touch $@

lint: $(GOLANGCI_LINT)-$(GOLANGCI_LINT_VERSION) ## Run go vet and golangci-lint
	go vet -tags $(TAGS) ./... $(TEST_PACKAGES)
	$(GOLANGCI_LINT) run --allow-parallel-runners --build-tags $(TAGS) ./... $(TEST_PACKAGES)
	go -C examples vet ./...
	cd examples && ../$(GOLANGCI_LINT) run --allow-parallel-runners ./...

# The stamp names the version, so that changing it installs again.
$(GOLANGCI_LINT)-$(GOLANGCI_LINT_VERSION):
	GOBIN='$(CURDIR)/.tools' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	touch $@

generate: ## Regenerate the assembly kernels and the configuration reference
	go generate ./...

bench: ## Time a projector pair, the fused prox and a step of each solver
	go test -p 1 -run '^$$' -bench 'Pair|Step' ./customops/projector ./customops/fused ./pipeline/solver

bench-peers: ## Time fewview beside RTK, ASTRA and mbirjax
	python3 bench/peers.py
	python3 bench/jobs.py

install: build ## Copy fewview to PREFIX/bin (default ~/.local/bin)
	install -d '$(DESTDIR)$(PREFIX)/bin'
	install -m 755 bin/fewview '$(DESTDIR)$(PREFIX)/bin/fewview'

dist: ## Pack the binary and the XLA plugin in dist/, to run offline
	scripts/dist '$(or $(VERSION),devel)'

cross: ## Check that everything compiles for linux/arm64
	GOOS=linux GOARCH=arm64 CC=$(ARM64_CC) $(BUILD) -o bin/linux-arm64/fewview ./cmd/fewview
	GOOS=linux GOARCH=arm64 CC=$(ARM64_CC) go vet ./...

include $(wildcard scripts/*.mk)

clean: ## Remove bin/ and dist/
	rm -rf bin dist

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-17s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)
