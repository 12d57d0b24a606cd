GO ?= go
GOLANGCI_VERSION := v2.15.0
GOLANGCI ?= $(shell $(GO) env GOPATH)/bin/golangci-lint

PREFIX ?= /usr/local
SOURCES := go.mod go.sum $(shell find cmd check formats internal recover scan -type f ! -name '*_test.go' ! -path '*/testdata/*')

.PHONY: build test test-race fuzz test-kernel bench test-browser lint clean demo docs install install-fsck uninstall dist

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '-s -w' -o bin/flashck ./cmd/flashck

test:
	$(GO) test -timeout 30m ./...

# Needs a C compiler. It takes a sample of the cases: the rest would take long, and run the same goroutines.
test-race:
	FLASHCK_ROUNDS=1 $(GO) test -race -short -timeout 60m ./...

# FUZZ is a pattern for the package and the name: FUZZ='erofs|FuzzChip'.
FUZZ ?= .
FUZZTIME ?= 3m
fuzz:
	@targets=$$(grep -r --include '*_test.go' '^func Fuzz' . | sed 's|/[^/]*:func \([A-Za-z0-9_]*\).*|:\1|' | sort | grep -E '$(FUZZ)'); \
	[ -n "$$targets" ] || { echo 'no fuzz target matches $(FUZZ)'; exit 1; }; \
	for target in $$targets; do \
		echo "$$target"; \
		$(GO) test "$${target%:*}" -run '^$$' -fuzz "^$${target#*:}\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1x || failed="$$failed $$target"; \
	done; \
	[ -z "$$failed" ] || { echo "failed:$$failed"; exit 1; }

# ARGS='-run TestPowerCuts -cuts 400' picks tests: see docs/testing-kernel.md.
test-kernel: build
	GO="$(GO)" internal/testkit/kerneltest/machine/setup
	$(GO) test -tags kernel -count 1 -timeout 0 -v ./internal/testkit/kerneltest $(ARGS)

# Needs chromium in PATH.
test-browser:
	$(GO) test -tags browser ./internal/output/report -run Chromium

# BENCH='-only ubi -runs 3' picks rows: see docs/performance.md.
bench: build
	$(GO) run ./internal/testkit/bench -flashck bin/flashck $(BENCH)

lint: $(GOLANGCI)
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "gofmt would change: $$unformatted"; exit 1; }
	$(GO) vet ./...
	$(GOLANGCI) run

$(GOLANGCI):
	$(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

demo: build
	@sh testdata/demo/demo.sh bin/flashck build/demo

docs: build
	bin/flashck manual findings > docs/findings.md

# After `make`, `sudo make install` needs no Go in root's PATH.
bin/flashck: $(SOURCES)
	$(MAKE) build

DEST = $(DESTDIR)$(PREFIX)
BASH_COMPLETION = $(DEST)/share/bash-completion/completions
ZSH_COMPLETION = $(DEST)/share/zsh/$(if $(filter /usr,$(PREFIX)),vendor-completions,site-functions)
FISH_COMPLETION = $(DEST)/share/fish/vendor_completions.d
FSCK_NAMES = fsck.ubifs fsck.erofs fsck.qnx6

install: bin/flashck
	install -d "$(DEST)/bin" "$(DEST)/share/man/man1" "$(DEST)/share/doc/flashck/docs" "$(DEST)/share/doc/flashck/packaging/ci" "$(BASH_COMPLETION)" "$(ZSH_COMPLETION)" "$(FISH_COMPLETION)"
	install -m 755 bin/flashck "$(DEST)/bin/flashck"
	bin/flashck manual man > "$(DEST)/share/man/man1/flashck.1"
	chmod 644 "$(DEST)/share/man/man1/flashck.1"
	install -m 644 packaging/completions/flashck.bash "$(BASH_COMPLETION)/flashck"
	install -m 644 packaging/completions/flashck.zsh "$(ZSH_COMPLETION)/_flashck"
	install -m 644 packaging/completions/flashck.fish "$(FISH_COMPLETION)/flashck.fish"
	install -m 644 LICENSE $(wildcard README.md) "$(DEST)/share/doc/flashck"
	install -m 644 $(wildcard docs/*.*) "$(DEST)/share/doc/flashck/docs"
	cp packaging/ci/* "$(DEST)/share/doc/flashck/packaging/ci"

# Apart from install, as mtd-utils and erofs-utils own two of these names. It replaces no program of theirs.
install-fsck: install
	install -d "$(DEST)/sbin"
	for name in $(FSCK_NAMES); do \
		[ "$$(readlink "$(DEST)/sbin/$$name")" = ../bin/flashck ] || ln -s ../bin/flashck "$(DEST)/sbin/$$name" || exit; \
	done

uninstall:
	for name in $(FSCK_NAMES); do \
		[ "$$(readlink "$(DEST)/sbin/$$name")" != ../bin/flashck ] || rm "$(DEST)/sbin/$$name"; \
	done
	rm -f "$(DEST)/bin/flashck" "$(DEST)/share/man/man1/flashck.1"
	rm -f "$(BASH_COMPLETION)/flashck" "$(ZSH_COMPLETION)/_flashck" "$(FISH_COMPLETION)/flashck.fish"
	rm -rf "$(DEST)/share/doc/flashck"

dist: build
	GO="$(GO)" MAKE="$(MAKE)" sh packaging/dist.sh $(TARGETS)

clean:
	rm -rf bin build dist
