# Every target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST_ARGS ?= -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-arviz lint bench calibration studies notebooks docs

demo: $(VENV)/.base
	$(BIN)/bayesgarch demo

test: $(VENV)/.test
	$(BIN)/pytest $(PYTEST_ARGS)

# The part of the suite that depends on ArviZ, to repeat under another Python.
test-arviz: $(VENV)/.test
	$(BIN)/pytest -m "arviz and not study" tests

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

calibration: $(VENV)/.test
	$(BIN)/pytest -m study -s tests/long/test_calibration.py

studies: $(VENV)/.test
	$(BIN)/pytest -m study -s --ignore tests/long/test_calibration.py tests

# Run on copies, so that the files that they write stay out of the source.
notebooks: $(VENV)/.notebooks
	mkdir -p build/notebooks
	cp notebooks/*.ipynb build/notebooks/
	PATH="$(abspath $(BIN)):$$PATH" jupyter nbconvert --execute --to html build/notebooks/*.ipynb

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
