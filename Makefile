PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint kernels docs wine

demo: .venv/installed
	$(BIN)/flocculus demo

quick: .venv/developing
	$(BIN)/pytest -n 2 $$(grep -v "^#" tests/quick.txt)

test: .venv/developing
	$(BIN)/pytest -n 2

wine:
	PYTHON=$(PYTHON) .ci/wine

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

# Each of the tests' workers would otherwise compile them all.
kernels: .venv/developing
	$(BIN)/python -c "import acq.diagnostics.simulation, hardware.mock.emulators.drivers, hardware.mock.learning.animal"

docs: .venv/developing
	$(BIN)/python -m docs.generate
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/developing: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
