# Each target sets up its own environment. PYTHON, VENV and NUMPY choose another one:
#   make test PYTHON=python3.13 VENV=.venv-313 NUMPY='numpy>=2'
PYTHON ?= python3
VENV ?= .venv
NUMPY ?= numpy
BIN := $(VENV)/bin
# The build tools warn of things that concern no user of this package.
PIP := PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test test-all lint docs benchmark notebooks lab
.PRECIOUS: $(VENV)/has-%

# Kwant warns of poor performance without MUMPS, which this package does not use.
QUIET_KWANT := -W "ignore:MUMPS is not available"
demo: $(VENV)/has-plot
	sed -n '/^```python/,/^```$$/{/^```/d;p;}' README.md | $(BIN)/python $(QUIET_KWANT) -

test: $(VENV)/has-test
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n auto -m "not slow"

test-all: $(VENV)/has-test
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n auto

docs: $(VENV)/has-docs
	$(BIN)/python $(QUIET_KWANT) -m sphinx -q -W -E --keep-going -c docs -d build/doctrees . build/docs
	@echo "Open build/docs/index.html"

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/has-study
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(ROWS)

# Runs the tutorials into build/. With OUTPUT=--inplace it refreshes their stored pictures.
OUTPUT ?= --output-dir build/tutorials
notebooks: $(VENV)/has-notebooks
	ls tutorials/*.ipynb | $(ONE_THREAD) PATH="$(abspath $(BIN)):$$PATH" xargs -n 1 -P 2 \
	    jupyter nbconvert --to notebook --execute $(OUTPUT) \
	    --ExecutePreprocessor.record_timing=False

lab: $(VENV)/has-lab
	$(BIN)/jupyter lab tutorials

# Kwant has no wheel, and its shipped C files fail with NumPy 2, so Cython writes them anew.
$(VENV)/kwant-built:
	$(PYTHON) -m venv $(VENV)
	$(PIP) --upgrade pip setuptools packaging cython '$(NUMPY)' scipy tinyarray
	@echo "Building Kwant. The first time takes a few minutes."
	$(PIP) --no-build-isolation --config-settings=--global-option=--cython 'kwant==1.5.*'
	touch $@

$(VENV)/has-%: $(VENV)/kwant-built setup.cfg
	$(PIP) '$(NUMPY)' --editable '.[$*]'
	touch $@
