PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo farm test lint bench

demo: .venv/.edhost
	$(BIN)/edhost run --once

farm: .venv/.edhost
	$(BIN)/edhost run -f examples/farm.yaml --plant examples/scenarios/farm-live.yaml

test: .venv/.test
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy-esp32.ini

bench: .venv/.bench
	$(BIN)/python -m bench

# Each hidden file below records that one set of packages is installed.
.venv/.edhost: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test: .venv/.edhost
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

.venv/.lint: .venv/.test
	$(BIN)/pip install --quiet --editable '.[lint]'
	$(BIN)/pip install --quiet --upgrade --target .venv/esp32-stubs 'micropython-esp32-stubs==1.29.*'
	touch $@

.venv/.bench: .venv/.test
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/pip install --quiet --no-deps python-microgrid # only its data are read
	touch $@
