# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
OLDEST ?= $(VENV)/oldest
R_ENV ?= $(VENV)/r
MICROMAMBA ?= micromamba
BIN := $(VENV)/bin
# Only the modules that are used get compiled, when first imported, so their bytecode must be kept.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install -q --no-compile
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

BENCHMARKS ?= peers targets lcp additive smooth scaling curves constraints intervals surface groups command
CALIBRATIONS ?= curve intervals additive smooth quantiles designs grid
R_PACKAGES := r-base=4.5 r-mgcv=1.9_4 r-scam r-lme4 r-survival r-mass

.PHONY: demo tools kernels test test-oldest lint wheel docs figures notebooks bench calibrate peers clean

demo: $(VENV)/installed
	$(BIN)/python examples/engel.py

# One install for the tests, the linters and the docs is quicker than three.
tools: $(VENV)/installed
	$(INSTALL) -e ".[test,lint,docs]"
	@touch $(VENV)/with-test $(VENV)/with-lint $(VENV)/with-docs

kernels: $(VENV)/installed
	$(BIN)/concavereg compile

test: $(VENV)/with-test
	$(ONE_THREAD) $(BIN)/pytest -q -n auto --maxprocesses 4

test-oldest: $(OLDEST)/with-floors
	$(ONE_THREAD) $(OLDEST)/bin/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel:
	bash .ci/check-wheel $(PYTHON)

docs: $(VENV)/with-docs
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs
	@echo "Open build/docs/index.html"

figures: $(VENV)/installed
	set -e; for script in docs/figures/*.py; do $(BIN)/python $$script; done

notebooks: $(VENV)/with-test kernels
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

bench: $(VENV)/with-bench
	set -e; for name in $(BENCHMARKS); do $(ONE_THREAD) $(BIN)/python -m benchmarks.$$name; done

calibrate: $(VENV)/installed
	set -e; for name in $(CALIBRATIONS); do $(ONE_THREAD) $(BIN)/python -m calibration.$$name; done

# Runs docs/migrating.md in R and here, and stores R's values for the tests.
peers: $(VENV)/installed $(R_ENV)/bin/Rscript
	$(ONE_THREAD) $(BIN)/python -m peers $(R_ENV)/bin/Rscript

clean:
	rm -rf $(VENV) $(OLDEST) build engel.png *.egg-info

$(VENV)/installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	@touch $@

$(VENV)/with-%: $(VENV)/installed
	$(INSTALL) -e ".[$*]"
	@touch $@

$(R_ENV)/bin/Rscript:
	@command -v $(MICROMAMBA) >/dev/null || \
		{ echo "Installing R needs micromamba. Put it on the PATH, or set MICROMAMBA." >&2; exit 1; }
	$(MICROMAMBA) create -q -y -p $(abspath $(R_ENV)) --override-channels -c conda-forge $(R_PACKAGES)

# Each "name>=version" in setup.cfg is installed as "name==version". Use Python 3.10 or 3.11.
# Later releases of pyparsing warn about the calls that the oldest matplotlib makes.
$(OLDEST)/with-floors: setup.cfg
	$(PYTHON) -m venv $(OLDEST)
	sed -nE 's/^ +([a-z-]+)(\[.*\])?>=/\1==/p' setup.cfg >$(OLDEST)/floors.txt
	$(OLDEST)/bin/python -m pip install -q -c $(OLDEST)/floors.txt -e ".[test]" "pyparsing<3.3"
	@touch $@
