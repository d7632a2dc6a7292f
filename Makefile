PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs bench calibrate

demo: $(VENV)/installed
	$(BIN)/bayesrel plan datasets/power_transformers.csv --time-unit years --model auto \
		--policy age-replacement --preventive-cost 1 --failure-cost 5

test: lint
	$(BIN)/python -m compileall -q bayesrel
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

calibrate: $(VENV)/installed-test
	$(BIN)/pytest -q -n 2 -m calibration
	$(BIN)/python -m benchmarks sbc intervals decisions adequacy misfit backtest

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	$(BIN)/python -m manual

bench: $(VENV)/installed-bench
	$(BIN)/python -m compileall -q bayesrel
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayesrel needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/installed
