PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# The tests start Seisline hundreds of times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE
export DENO_NO_UPDATE_CHECK := 1

.PHONY: demo test lint soak benchmark pictures micropython

demo: .venv/installed
	$(BIN)/seisline demo

# Several tests wait on real ports in real time, so there are more workers than a small machine has cores.
test: .venv/installed-for-tests micropython
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder

lint: .venv/installed-for-tests .tools/stubs/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file boards/mypy.ini
	$(BIN)/lint-imports
	$(BIN)/deno lint --quiet
	$(BIN)/deno fmt --quiet --check

soak: .venv/installed-for-tests micropython
	$(BIN)/pytest -m soak -rP

benchmark: .venv/installed-for-tests
	$(BIN)/python -m tools.benchmarks $(ONLY)

pictures: .venv/installed-for-tests
	$(BIN)/python -m tools.pictures

micropython: .venv/installed
	@sh tools/get_micropython.sh .venv

.tools/stubs/installed: boards/stubs.txt .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --upgrade --target .tools/stubs -r boards/stubs.txt
	@touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch $@
