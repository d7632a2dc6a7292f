PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = -m pytest -q -n 2 --dist worksteal

# Python then compiles just the modules that are used, as they are first imported. pip would compile them all.
INSTALL = $(BIN)/python -m pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-wheel lint docs bench calibrate

demo: $(VENV)/installed
	$(BIN)/bayesrel plan datasets/power_transformers.csv --time-unit years --model auto \
		--policy age-replacement --preventive-cost 1 --failure-cost 5

test: lint
	$(BIN)/python $(PYTEST) -m 'not slow and not calibration'

test-slow: $(VENV)/installed-test
	$(BIN)/python $(PYTEST) -m 'slow and not calibration'

test-wheel:
	BAYESREL_NEW_PROCESSES=1 $(PYTHON) scripts/from_wheel.py test $(PYTEST)

calibrate: $(VENV)/installed-test
	$(BIN)/pytest -q -n 2 -m calibration
	$(BIN)/python -m benchmarks drift forecasts sbc intervals decisions adequacy gaps misfit backtest replay replanning \
		curved_path health_index sites adaptive

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	$(BIN)/python -m manual

bench:
	$(PYTHON) scripts/from_wheel.py bench -m benchmarks $(SUITES)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayesrel needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@ $(VENV)/installed
