GO ?= go
PREFIX ?= /usr/local
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
TESTFLAGS ?=
BENCH ?=
FIDELITY_DIR ?=
WORDPRESS_PLUGINS ?=

# The shell leaves the ~ of PREFIX=~/.local alone, unless it is bash.
prefix := $(if $(filter ~/%,$(firstword $(PREFIX))),$(subst ~/,$(HOME)/,$(PREFIX)),$(PREFIX))
PROGRAMS := $(notdir $(wildcard cmd/*))
# Profiles and stack traces need no symbol table. For a debugger, use go build.
LDFLAGS := -s -w -X github.com/prefetchlab/prefetchlab/internal/base/diag.stamp=$(VERSION)

# Tools are kept in .tools, so that their dependencies stay out of go.mod. They are built with the
# flags of the programs, so that the standard library is compiled once for all.
INSTALL_TOOL = CGO_ENABLED=0 GOBIN='$(CURDIR)/$(@D)' $(GO) install -trimpath
LINT_VERSION := 2.12.2
LINT := .tools/v$(LINT_VERSION)/golangci-lint
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := .tools/$(APIDIFF_VERSION)/apidiff

.PHONY: build demo test bench agreement advice-seeds browsers fidelity wordpress soak lint linter apidiff install dist clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)' -o bin/ ./cmd/...

demo: build
	bin/prefetchlab run --config examples/paper.toml --vary client.EnablePrefetch=0,1,2

# TESTFLAGS=-short leaves out what is slow, or needs root, another program or the public traces.
test:
	$(GO) test $(TESTFLAGS) ./...

# Runs each program beside its peer, in turns, and prints the table of docs/speed.md. BENCH=Proxy chooses among them.
# TESTFLAGS takes -turns=N, and -logs=DIR to keep the generated logs.
bench:
	CI=true $(GO) test ./e2e -run '^$$' -bench 'Speed.*$(BENCH)' -benchtime 1x -timeout 3h $(TESTFLAGS)

# Compares times on the wall clock, so it needs a quiet machine: live runs with simulated ones, a run through
# Slurm (as root) with a local one, and real servers' logs with the clock. It also checks the method of a trial,
# on Chromium and on simulated visitors. BENCH=Slurm chooses among them.
agreement:
	CI=true $(GO) test ./e2e ./internal/analysis/trial -run '^$$' -bench 'Agreement.*$(BENCH)' -benchtime 1x -timeout 30m

# Checks over seeds that the advice for random clicks and for fixed paths holds, and that the intervals of samples do.
advice-seeds:
	$(GO) test ./lab -run '^$$' -bench OverSeeds -benchtime 1x -v

# Times a click in Chromium and Firefox, with hints and without.
browsers:
	CI=true $(GO) test ./e2e -run '^$$' -bench ClickToLoad -benchtime 5x -timeout 30m

# Compares the simulator with Chromium on real sites, as root on a quiet machine. It needs Debian's chromium, nginx,
# postgresql-doc-15, python3.11-doc, debian-handbook, apache2-doc, python-django-doc, gimp-help-en, python-scrapy-doc,
# wordpress, wordpress-theme-twentytwentyone, php8.2-fpm, php8.2-gd and mariadb-server. BENCH=python/cable chooses a
# site and a link. FIDELITY_DIR keeps the logs and Chromium's results, so that the next run repeats only the simulations.
# TESTFLAGS takes -fidelity.training=N, -fidelity.visits=N, -fidelity.parallel=N and -fidelity.netlog.
fidelity:
	CI=true $(GO) test ./e2e -run '^$$' -bench 'Fidelity/$(BENCH)' -benchtime 1x -timeout 0 \
		-fidelity.dir='$(abspath $(patsubst ~/%,$(HOME)/%,$(FIDELITY_DIR)))' $(TESTFLAGS)

# Tries the surrogate and advise on a real WordPress, as root on a quiet machine. docs/wordpress.md lists what it needs.
# BENCH=Journeys or BENCH=Advice chooses one.
wordpress:
	CI=true WORDPRESS_PLUGINS='$(abspath $(patsubst ~/%,$(HOME)/%,$(WORDPRESS_PLUGINS)))' \
		$(GO) test ./e2e -run '^$$' -bench 'WordPress$(BENCH)' -benchtime 1x -timeout 0 $(TESTFLAGS)

# Sends a million distinct URLs through each server, and fails if its memory keeps growing.
soak:
	CI=true $(GO) test ./e2e -run '^$$' -bench Soak -benchtime 1x -timeout 30m

lint: $(LINT)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	$(GO) vet ./...
	$(LINT) run

linter: $(LINT)

# Building it takes two minutes, so conda-forge's build is tried first.
$(LINT):
	GO='$(GO)' scripts/prebuilt-linter $(LINT_VERSION) $@ || \
		$(INSTALL_TOOL) github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)

# With it, the tests in compat check the Go API against each release.
apidiff: $(APIDIFF)

$(APIDIFF):
	$(INSTALL_TOOL) golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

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
