# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

BENCHMARKS ?= peers targets lcp additive curves groups
CALIBRATIONS ?= curve additive

.PHONY: demo test lint wheel docs figures notebooks bench calibrate clean

demo: $(VENV)/installed
	$(BIN)/python examples/engel.py

test: $(VENV)/with-test $(VENV)/kernels
	$(ONE_THREAD) $(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: $(VENV)/with-lint
	bash .ci/check-wheel $(BIN)/python

docs: $(VENV)/with-docs
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs
	@echo "Open build/docs/index.html"

figures: $(VENV)/installed
	set -e; for script in docs/figures/*.py; do $(BIN)/python $$script; done

notebooks: $(VENV)/with-test
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

bench: $(VENV)/with-bench $(VENV)/kernels
	set -e; for name in $(BENCHMARKS); do $(ONE_THREAD) $(BIN)/python -m benchmarks.$$name; done

calibrate: $(VENV)/installed $(VENV)/kernels
	set -e; for name in $(CALIBRATIONS); do $(ONE_THREAD) $(BIN)/python -m calibration.$$name; done

clean:
	rm -rf $(VENV) build engel.png *.egg-info

$(VENV)/installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/with-%: $(VENV)/installed
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@

# Numba's cache misses a change to a function that is called from another file.
$(VENV)/kernels: $(VENV)/installed $(shell grep -rl --include='*.py' 'kernel' concavereg)
	@find concavereg -name '*.nb[ic]' -delete
	@touch $@
