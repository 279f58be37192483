export CGO_ENABLED := 0
export GOFLAGS += -trimpath

GO      ?= go
MODULE  := github.com/elfstore/elfstore
VERSION ?= $(shell git describe --tags --match 'v*' 2>/dev/null || echo v0.1.0)
COMMIT  ?= $(shell git rev-parse --short=12 HEAD 2>/dev/null || echo unknown)
LDFLAGS := -s -w -X $(MODULE)/internal/cli.version=$(VERSION) -X $(MODULE)/internal/cli.commit=$(COMMIT)

LINT_VERSION := 2.15.0
LINTER      := $(shell $(GO) env GOPATH)/bin/golangci-lint
ARM_TESTS   := ./edge/... ./internal/wire/... ./internal/codec/... ./internal/compute/... ./client/...
MODULES     := . bench test/awssdk test/browser
FUZZ_TIME   ?= 5m
CHAOS_SEEDS ?= 200
BENCH       ?= peers
DIST        ?= dist
TARGETS     ?= linux-amd64 linux-arm64 linux-armv7 linux-armv6 darwin-amd64 darwin-arm64

.PHONY: build dist run demo test vet lint test-race test-arm test-system soak bench chaos fuzz clean

build: ## bin/elfctl
	$(GO) build -ldflags '$(LDFLAGS)' -o bin/elfctl ./cmd/elfctl

dist: ## binaries, Debian packages and checksums for TARGETS
	@GO='$(GO)' VERSION='$(VERSION)' LDFLAGS='$(LDFLAGS)' packaging/dist '$(DIST)' $(TARGETS)

run: build ## a whole federation on this machine
	PATH="$(CURDIR)/bin:$$PATH" bin/elfctl dev

demo: ## store, find, kill an edge, repair, verify
	$(GO) run ./examples/tour

test: ## needs only Go and make
	$(GO) test -vet=off -timeout 5m ./...

vet:
	for dir in $(MODULES); do $(GO) vet -C $$dir -tags system,soak ./... || exit; done

lint: ## installs the linter in GOPATH unless that version is there
	$(LINTER) version 2>/dev/null | grep -qF $(LINT_VERSION) || \
		GOBIN=$(dir $(LINTER)) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)
	for dir in $(MODULES); do (cd $$dir && $(LINTER) run ./...) || exit; done

# Under the detector, two cores keep only one package's federations within their
# heartbeats, and not the field tests' at all. The chaos runs put the same faults under it.
test-race: ## needs a C compiler
	CGO_ENABLED=1 $(GO) build -race ./...
	CGO_ENABLED=1 $(GO) test -vet=off -race -short -p 1 -timeout 10m $$($(GO) list ./... | grep -v /test/field)

test-arm: ## needs qemu-arm-static
	GOARCH=arm GOARM=7 $(GO) test -vet=off -short -timeout 10m -exec qemu-arm-static $(ARM_TESTS)

# The browser goes first: Chromium drops its requests whenever a container's network comes or goes.
test-system: ## needs root, containers and outside clients; see .ci/run
	$(GO) test -C test/browser -timeout 10m .
	$(GO) test -vet=off -tags system -timeout 15m ./test/system/...

soak: ## the failures that need volume
	$(GO) test -vet=off -tags system,soak -p 1 -run Soak -timeout 60m -v ./test/field ./test/system

bench: build ## beside NATS JetStream; BENCH=growth, links or idle for the others
	cd bench && $(GO) build -o ../bin/bench .
	bin/bench $(BENCH)

chaos: build
	bin/elfctl sim chaos --seed 1 --seeds $(CHAOS_SEEDS)

fuzz: ## every fuzz target, each for FUZZ_TIME
	@set -e; git grep -E '^func Fuzz' -- '*_test.go' | sed -E 's|/[^/]*:func (Fuzz[A-Za-z0-9]*).*| \1|' | \
	while read -r dir target; do $(GO) test -vet=off -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZ_TIME) ./$$dir; done

clean:
	rm -rf bin dist
