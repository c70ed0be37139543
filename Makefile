# Every target installs what it lacks: Debian packages, then Python packages in .venv.

PYTHON ?= python3
FUZZ_SECONDS ?= 1200
BIN := .venv/bin
TOOLS := .venv/.tools
EXTENSION := .venv/.extension
RUST_SOURCES := $(wildcard Cargo.toml Cargo.lock) $(shell find rust -name target -prune -o -name fuzz -prune -o -print)

# These run alone: building a wheel lends the package files, which other tests would find.
PACKAGE_TESTS := tests/in_paraview/test_packages.py

BUILD_PACKAGES := build-essential python3 python3-venv
PARAVIEW_PACKAGES := paraview python3-paraview python3-numpy xvfb xauth libgl1-mesa-dri libqt5svg5
MPI_PACKAGES := openmpi-bin python3-mpi4py
IN_SITU_PACKAGES := paraview-dev libopenmpi-dev python3-dev python3-dolfin iproute2
NATIVE_PACKAGES := cmake gfortran pkg-config libopenmpi-dev valgrind

ACTIONLINT := $(or $(shell command -v actionlint),build/actionlint/bin/actionlint)

AARCH64 := aarch64-unknown-linux-gnu
OTHER_PLATFORMS := x86_64-pc-windows-msvc aarch64-apple-darwin x86_64-apple-darwin

# One interpreter for maturin and for plain cargo, or each would rebuild the other's PyO3.
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python
export MATURIN_NO_MISSING_BUILD_BACKEND_WARNING := 1

.PHONY: help venv develop options paraview lint format test-rust test test-paraviews test-aarch64 check-platforms
.PHONY: lint-workflows docs screenshots dist dist-aarch64 demo bench bench-mpi table fuzz clean

help:
	@echo "make demo     solve a singular problem, smooth it in ParaView, draw it in build/demo"
	@echo "make test     format checks, linters and all tests"
	@echo "make docs     build the manual as a site in build/docs, and fail on a broken link"
	@echo "make lint-workflows  check the GitHub workflows with actionlint"
	@echo "make screenshots  take the manual's screenshots anew, in ParaView's GUI"
	@echo "make bench    time the filter beside ParaView, VTK, NGSolve and DOLFIN (BENCH=--help)"
	@echo "make bench BENCH=--headline  time it beside averaging only"
	@echo "make bench-mpi  time the filter on 2 ranks, count its messages on 27 (BENCH=--help)"
	@echo "make table    reproduce the paper's Table 1, with times beside DOLFIN's"
	@echo "make dist     build the wheel, the sdist and the plugin zip in dist"
	@echo "make dist-aarch64  add those for ARM Linux, cross-built"
	@echo "make test-aarch64  run the core's tests for ARM Linux, under qemu"
	@echo "make check-platforms  check that the wheel's code compiles for Windows and macOS"
	@echo "make test-paraviews  run the ParaView tests on Debian trixie's and forky's, as root"
	@echo "make fuzz     fuzz the C ABI's meshes, options and calls, for FUZZ_SECONDS each"
	@echo "make develop  build the extension in place and install it, editable, in .venv"
	@echo "make options  carry the declared options to Python, the command, the panel and the manual"
	@echo "make format   format all Rust and Python code"
	@echo "make clean    remove all that was built, and .venv"

venv: $(TOOLS)

$(TOOLS): tools/requirements.txt
	@tools/apt-install $(BUILD_PACKAGES)
	@echo "Installing the Python tools in .venv"
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement $<
	@touch $@

develop: $(EXTENSION)

# The stamp takes the time at which the build began, so an edit made meanwhile is not missed.
$(EXTENSION): $(TOOLS) pyproject.toml $(RUST_SOURCES)
	@touch $@.started
	VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --release
	@mv $@.started $@

options: develop
	SISG_WRITE_OPTIONS=1 cargo test --package sisg --lib options::declaration
	$(BIN)/python tools/write_options.py

# Not fatal: the demo falls back on the VTK wheel, and the tests say what they had to skip.
paraview:
	@tools/apt-install $(PARAVIEW_PACKAGES) || echo "ParaView could not be installed."

lint: $(TOOLS)
	cargo fmt --all --check
	cargo fmt --check --manifest-path rust/fuzz/Cargo.toml
	cargo clippy --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Not part of `make test`, since Debian 12 has no actionlint and few machines have micromamba.
lint-workflows: $(ACTIONLINT)
	$(ACTIONLINT) .github/workflows/*.yml

build/actionlint/bin/actionlint:
	@command -v micromamba >/dev/null || { echo "Put actionlint or micromamba on PATH first." >&2; exit 1; }
	@echo "Installing conda-forge's actionlint in build/actionlint"
	micromamba create --yes --quiet --prefix "$(CURDIR)/build/actionlint" --override-channels --channel conda-forge actionlint

format: $(TOOLS)
	cargo fmt --all
	$(BIN)/ruff check --select I --fix
	$(BIN)/ruff format

test-rust: lint
	cargo test --workspace

# The debug and the release build each leave a core idle at times, so they run side by side.
test: $(TOOLS) paraview
	@tools/apt-install $(MPI_PACKAGES) || echo "MPI could not be installed."
	@tools/apt-install $(IN_SITU_PACKAGES) || echo "The in situ examples' packages could not be installed."
	@tools/apt-install $(NATIVE_PACKAGES) || echo "The tools for C, C++ and Fortran could not be installed."
	@$(MAKE) --no-print-directory --jobs develop test-rust
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder --ignore $(PACKAGE_TESTS)
	$(BIN)/pytest $(PACKAGE_TESTS)

test-paraviews: develop dist
	tools/test-in-debian trixie
	tools/test-in-debian forky

test-aarch64: .venv/.zig
	@tools/apt-install qemu-user libc6-arm64-cross
	rustup target add $(AARCH64)
	SISG_ZIG_PYTHON="$(PYO3_PYTHON)" SISG_ZIG_MACHINE=aarch64 \
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER="$(CURDIR)/tools/zig-linker" \
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu" \
	cargo test --target $(AARCH64) --target-dir target/dist --package sisg --lib

check-platforms: $(TOOLS)
	rustup target add $(OTHER_PLATFORMS)
	cargo check --package sisg-c --package sisg-python $(OTHER_PLATFORMS:%=--target %)

# From nothing, since Sphinx checks the links only of the pages that it reads anew.
docs: develop .venv/.sphinx
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . build/docs
	@echo "The manual is build/docs/index.html"

.venv/.sphinx: $(TOOLS) docs/site/requirements.txt
	@echo "Installing Sphinx in .venv"
	$(BIN)/pip install --quiet --requirement docs/site/requirements.txt
	@touch $@

screenshots: develop paraview
	@tools/apt-install xdotool
	$(BIN)/python tools/screenshots.py

dist: .venv/.zig
	rm -rf dist
	$(BIN)/python tools/distribution.py dist

dist-aarch64: .venv/.zig
	rustup target add $(AARCH64)
	$(BIN)/python tools/distribution.py dist --machine aarch64

.venv/.zig: $(TOOLS)
	@echo "Installing Zig in .venv, to link for an old glibc"
	$(BIN)/pip install --quiet ziglang
	@touch $@

demo: develop paraview
	$(BIN)/python examples/singular/demo.py

bench: develop paraview .venv/.ngsolve
	@tools/apt-install python3-dolfin || echo "DOLFIN could not be installed."
	$(BIN)/python benchmarks/run.py $(BENCH)

bench-mpi: develop paraview
	@tools/apt-install $(MPI_PACKAGES) python3-dolfin
	$(BIN)/python benchmarks/ranks.py $(BENCH)

table: develop
	@tools/apt-install python3-dolfin || echo "DOLFIN could not be installed."
	$(BIN)/python examples/singular/table.py

# Without a sanitizer, which would need a nightly compiler; assertions and overflow checks are on.
FUZZ := cargo fuzz run --fuzz-dir rust/fuzz --sanitizer none
fuzz:
	@command -v cargo-fuzz >/dev/null || { echo "Installing cargo-fuzz"; cargo install cargo-fuzz; }
	$(FUZZ) mesh -- -max_total_time=$(FUZZ_SECONDS) -timeout=60 -len_control=0 -max_len=600
	$(FUZZ) calls -- -max_total_time=$(FUZZ_SECONDS) -timeout=60 -len_control=0 -max_len=1200
	$(FUZZ) options -- -max_total_time=$(FUZZ_SECONDS) -timeout=60 -dict=rust/fuzz/options.dict

.venv/.ngsolve: $(TOOLS)
	@echo "Installing NGSolve in .venv"
	$(BIN)/pip install --quiet ngsolve
	@touch $@

clean:
	rm -rf .venv build dist target python/sisg/_native*.so
