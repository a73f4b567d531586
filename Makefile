PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo kernels test test-slow test-bounds test-lowest test-wheel test-types lint bench validate

demo: $(VENV)/.has-core
	$(BIN)/python -m fastsurv

# Workers start far apart in the list, so they seldom build the same fixture twice.
PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

kernels: $(VENV)/.has-test
	$(BIN)/python -m tests.compile_kernels

test: kernels
	$(PYTEST) -m "not slow"

# The rest: those that start Python processes or Dask clusters, long simulations and costly grids.
test-slow: kernels
	$(BIN)/python -m compileall -q fastsurv
	$(PYTEST) -m slow

# Kernels have no bounds checks, so a bad index would otherwise corrupt memory in silence.
test-bounds: $(VENV)/.has-test
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath $(VENV))/bounds-cache $(MAKE) test test-slow

# The tests on the lowest version of every dependency that pyproject.toml declares.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/pins.txt
	PIP_CONSTRAINT=$(abspath .venv-lowest/pins.txt) $(MAKE) test test-slow VENV=.venv-lowest

# The wheel must run away from the checkout, with only its required dependencies.
test-wheel:
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	git clone -q . "$$place/source"; cd "$$place"; $(PYTHON) -m venv env; \
	env/bin/python -m pip wheel -q --no-deps -w wheels ./source; rm -rf source; \
	env/bin/python -m pip install -q wheels/*.whl; env/bin/python -m fastsurv

# A user's program must check under both tools. Pyright comes from npm, and needs Node.js.
test-types: $(VENV)/.has-lint
	$(BIN)/mypy --follow-imports=silent tests/typed_program.py
	npx --yes pyright@1 --pythonpath $(BIN)/python tests/typed_program.py

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# ROWS picks some of the rows, as in: make bench ROWS="km-days boot-days"
bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ROWS)

# TABLES picks some of the tables, as in: make validate TABLES="curves bootstrap"
validate: $(VENV)/.has-core
	$(BIN)/python -m validation $(TABLES)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

# pip would make bytecode on one core, and also for the packages' own tests.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[$*]"
	-$(BIN)/python -m compileall -qq -j0 -x /tests/ $(VENV)/lib
	@touch $@
