# Each target creates .venv and installs what it needs. `make run ARGS="paper --set seed=2"`.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

.PHONY: run quick test lint bench validate

run: .venv/with-runtime
	$(BIN)/freqreg run $(ARGS)

quick: .venv/with-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal --quick $(ARGS)

test: .venv/with-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench
	$(BIN)/python benchmarks/speed.py $(ARGS)
	$(BIN)/python benchmarks/realtime.py

# DATA is the folder of public cell logs that docs/estimation_validation.md describes.
validate: .venv/with-runtime
	$(BIN)/python benchmarks/validate_estimators.py $(or $(DATA),$(error Give DATA=FOLDER)) results/validation

# pip byte-compiles all but an editable package, and Python may be set not to.
.venv/with-runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q cosim freqreg_base grid_models storage_models
	$(BIN)/python -c "open('$@', 'w')"

.venv/with-test .venv/with-lint .venv/with-bench: .venv/with-%: .venv/with-runtime
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	$(BIN)/python -c "open('$@', 'w')"
