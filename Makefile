PYTHON ?= python3
HOME_ASSISTANT_PYTHON ?= python3.13
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# The tests start hundreds of processes, which would each compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo demo-office test wheel lint bench guarantee promise savings faults false-alarms study soak houses home-assistant

demo: .venv/.base
	$(BIN)/zonewise demo $(ARGS)

demo-office: .venv/.base
	$(BIN)/zonewise demo --site office --start 2026-01-15 --days 3 $(ARGS)

test: .venv/.dev tests/bacnet/peer/node_modules
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

wheel: .venv/.dev
	$(BIN)/pytest -n 2 tests/wheel/test_wheel.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench .venv/.dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.cycle
	$(BIN)/python -m benchmarks.large
	$(BIN)/python -m benchmarks.page
	$(BIN)/python -m benchmarks.bacnet

guarantee: .venv/.dev
	$(BIN)/python -m benchmarks.guarantee $(ARGS)

promise: .venv/.dev
	$(BIN)/python -m benchmarks.promise $(ARGS)

savings: .venv/.dev
	$(BIN)/python -m benchmarks.savings

faults: .venv/.base
	$(BIN)/python -m benchmarks.faults $(ARGS)

false-alarms: .venv/.dev
	$(BIN)/python -m benchmarks.false_alarms $(ARGS)

study: .venv/.dev
	$(BIN)/python -m benchmarks.study $(ARGS)

houses: .venv/.dev
	$(BIN)/python -m benchmarks.houses

home-assistant: .venv/.dev .venv/home-assistant/.installed
	$(BIN)/python -m benchmarks.home_assistant .venv/home-assistant/bin/python

.venv/home-assistant/.installed: | $(BIN)/python
	PYENV_VERSION=3.13 $(HOME_ASSISTANT_PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet "homeassistant==2025.4.*" paho-mqtt==2.1.0
	touch $@

soak: .venv/.dev
	$(BIN)/python -m benchmarks.soak

tests/bacnet/peer/node_modules: tests/bacnet/peer/package.json
	npm install --prefix $(@D) --no-package-lock --no-audit --no-fund --ignore-scripts --silent \
		&& touch $@ || echo "Without npm, the test with another BACnet stack will skip"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	$(INSTALL) ".[energyplus]" || echo "EnergyPlus has no build for this machine; its tests will skip"
	touch $@

.venv/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[bench]"
	touch $@
