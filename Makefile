GO ?= go
PREFIX ?= /usr/local
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
TESTFLAGS ?=
BENCH ?=

# The shell leaves the ~ of PREFIX=~/.local alone, unless it is bash.
prefix := $(if $(filter ~/%,$(firstword $(PREFIX))),$(subst ~/,$(HOME)/,$(PREFIX)),$(PREFIX))
PROGRAMS := $(notdir $(wildcard cmd/*))
# Profiles and stack traces need no symbol table. For a debugger, use go build.
LDFLAGS := -s -w -X github.com/prefetchlab/prefetchlab/internal/base/diag.stamp=$(VERSION)

# The linter is built into .tools, so that its dependencies stay out of go.mod.
# It has the flags of the programs, so that the standard library is compiled once for both.
LINT_VERSION := v2.15.0
LINT := .tools/$(LINT_VERSION)/golangci-lint

.PHONY: build demo test bench agreement browsers soak lint linter install dist clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)' -o bin/ ./cmd/...

demo: build
	bin/prefetchlab run --config examples/paper.toml --vary client.EnablePrefetch=0,1,2

test:
	$(GO) test $(TESTFLAGS) ./...

# Runs each program beside its peer, in turns, and prints the table of docs/speed.md. BENCH=Proxy chooses among them.
bench:
	CI=true $(GO) test ./e2e -run '^$$' -bench 'Speed.*$(BENCH)' -benchtime 1x -timeout 90m

# Replays a public trace live and simulated, and fails if the two are far apart.
agreement:
	CI=true $(GO) test ./e2e -run '^$$' -bench Agreement -benchtime 1x

# Times a click in Chromium and Firefox, with hints and without.
browsers:
	CI=true $(GO) test ./e2e -run '^$$' -bench ClickToLoad -benchtime 5x -timeout 30m

# Sends a million distinct URLs through each server, and fails if its memory keeps growing.
soak:
	CI=true $(GO) test ./e2e -run '^$$' -bench Soak -benchtime 1x -timeout 30m

lint: $(LINT)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	$(GO) vet ./...
	$(LINT) run

linter: $(LINT)

$(LINT):
	CGO_ENABLED=0 GOBIN='$(CURDIR)/$(dir $(LINT))' $(GO) install -trimpath github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

# Where Go is not on PATH, as often under sudo, it takes what `make` has built.
install: export DEST := $(DESTDIR)$(prefix)
install: $(if $(shell command -v $(GO)),build,bin/prefetchlab)
	install -d "$$DEST/bin"
	install -m 755 $(addprefix bin/,$(PROGRAMS)) "$$DEST/bin"
	umask 022 && scripts/completions bin "$$DEST/share"

dist: build
	GO='$(GO)' LDFLAGS='$(LDFLAGS)' scripts/dist '$(VERSION)' $(PLATFORMS)

clean:
	rm -rf bin dist .tools
