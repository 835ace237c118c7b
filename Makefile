PYTHON ?= python3
BIN := .venv/bin

# Most of what is installed is never imported, so modules are compiled on first use, and kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs figures sweeps bench oldest

demo: .venv/has-plot
	$(BIN)/python examples/heated_inclusion.py

test: .venv/has-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/has-docs
	$(BIN)/mkdocs build --strict

# Redraw the manual's pictures.
figures: .venv/has-examples
	for example in examples/*.py; do $(BIN)/python $$example || exit 1; done
	cp results/*.png docs/images/

# The long, seeded trials; they take about an hour on two cores.
sweeps: export OMP_NUM_THREADS = 1
sweeps: export OPENBLAS_NUM_THREADS = 1
sweeps: .venv/has-test
	$(BIN)/python -m pytest -q -n auto -m slow
	$(BIN)/python tests/honesty.py 240
	$(BIN)/python tests/placements.py 10000
	$(BIN)/python tests/placements.py 10000 triangles
	$(BIN)/python tests/pictures.py 200
	$(BIN)/python tests/arrangements.py 5000
	$(BIN)/python tests/keller.py 1000
	$(BIN)/python tests/soft.py 120

bench: .venv/has-bench
	OMP_NUM_THREADS=2 OPENBLAS_NUM_THREADS=2 $(BIN)/python benchmarks/run.py

# Test on the oldest supported dependencies, which need Python 3.10 to 3.12.
oldest:
	$(PYTHON) -m venv .venv/oldest
	.venv/oldest/bin/pip install -q ".[test]" $$(sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml)
	OMP_NUM_THREADS=1 .venv/oldest/bin/python -m pytest -q -n auto

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[$*]"
	touch $@
