# Every target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
FLOORS = .venv-floors
PYTEST_ARGS ?= -n auto --maxprocesses 4 --dist loadfile
SHIFT ?= 1000
# Only the modules that are imported get byte code, which later processes then reuse.
INSTALL = -m pip install --quiet --no-compile
export PYTHONDONTWRITEBYTECODE =
# Long tests go one by one to whichever worker is free.
SPREAD_PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test proofs test-seeds test-arviz test-floors lint bench calibration studies notebooks docs

demo: $(VENV)/.base
	$(BIN)/bayesgarch demo

# The suite's workers fill the cores already, so idle BLAS threads would only spin.
test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_ARGS)

# What CI adds to `test`: every variant of every model, the manual's examples and the longer checks.
proofs: $(VENV)/.test
	$(SPREAD_PYTEST) -m proof tests

# The suite on other random numbers.
test-seeds: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_ARGS) --seed-shift $(SHIFT) -m "not (study or proof or other_process)" tests

# The part of the suite that depends on ArviZ, to repeat under another Python.
test-arviz: $(VENV)/.test
	$(BIN)/pytest -m "arviz and not study" tests

# A short tour of the dependencies. It includes these files' cases that are too long for `test`.
FLOORS_TESTS = \
	tests/cli/test_cli.py::test_fit_price_and_compare_equal_the_library \
	tests/cli/test_cli.py::test_bad_input_ends_in_one_line \
	tests/data/test_table.py \
	tests/diagnostics/test_descriptive.py::test_ljung_box_follows_its_formula \
	tests/numerics \
	tests/posterior/test_arviz.py::test_groups_are_dated_and_traces_plot \
	tests/pricing/test_contracts.py \
	tests/studies/test_workers.py \
	tests/test_machine.py

test-floors: $(FLOORS)/floors.txt
	$(FLOORS)/bin/pytest -m "" $(FLOORS_TESTS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

calibration: $(VENV)/.test
	$(SPREAD_PYTEST) -m study -rfEx --figures=build/calibration.txt tests/long/test_calibration.py

studies: $(VENV)/.test
	$(SPREAD_PYTEST) -m study -rfEx --figures=build/studies.txt --ignore tests/long/test_calibration.py tests

# Run on copies, so that the files that they write stay out of the source.
notebooks: $(VENV)/.notebooks
	mkdir -p build/notebooks
	cp notebooks/*.ipynb build/notebooks/
	PATH="$(abspath $(BIN)):$$PATH" jupyter nbconvert --execute --to html build/notebooks/*.ipynb

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

# Each direct dependency at the oldest release that pyproject.toml admits, and the rest at the latest.
$(FLOORS)/floors.txt: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $@.draft
	$(FLOORS)/bin/python $(INSTALL) --prefer-binary --requirement $@.draft --editable . hypothesis pytest
	mv $@.draft $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable ".[$*]"
	touch $@
