# Each target makes a virtual environment in .venv, and installs what it needs there.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Tests start hundreds of processes, and each would parse all source again.
unexport PYTHONDONTWRITEBYTECODE
PYTEST = $(BIN)/pytest --dist loadfile
SOURCES = pyproject.toml setup.py daskgraph/jit/calls.c $(wildcard storage/native/*)

.PHONY: demo test test-slow fuzz lint benchmark

demo: $(VENV)/has-plot
	$(BIN)/daskgraph demo

test: $(VENV)/has-test
	$(PYTEST) --numprocesses 3

test-slow: $(VENV)/has-test $(VENV)/has-test-slow
	$(PYTEST) --numprocesses 2 -m slow

fuzz: $(VENV)/has-test
	DASKGRAPH_TRIALS=5000 $(BIN)/pytest --numprocesses 2 --timeout 0 \
		tests/storage/format/test_damage.py tests/storage/read/test_reader.py \
		tests/storage/inputs/test_fuzz.py \
		tests/algorithms/test_awkward_graphs.py tests/engine/test_random_programs.py \
		tests/derived/test_against_networkx.py
	DASKGRAPH_TRIALS=5000 $(BIN)/pytest -m slow -rP tests/storage/build/test_versions_model.py

lint: $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

benchmark: $(VENV)/has-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: $(SOURCES) | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
