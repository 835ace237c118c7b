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

# The long, seeded trials; they take about an hour and a half on two cores.
sweeps: export OMP_NUM_THREADS = 1
sweeps: export OPENBLAS_NUM_THREADS = 1
sweeps: export PYTHONPATH = tests
sweeps: .venv/has-test
	$(BIN)/python -m pytest -q -n auto -m slow
	$(BIN)/python -m sweeps.honesty 240
	$(BIN)/python -m sweeps.tips 150
	$(BIN)/python -m sweeps.fresh 540 1000
	$(BIN)/python -m sweeps.films
	$(BIN)/python -m sweeps.placements 10000
	$(BIN)/python -m sweeps.placements 10000 triangles
	$(BIN)/python -m sweeps.pictures 200
	$(BIN)/python -m sweeps.arrangements 5000
	$(BIN)/python -m sweeps.keller 1000
	$(BIN)/python -m sweeps.soft 120
	$(BIN)/python -m sweeps.solids 200
	$(BIN)/python -m sweeps.identities 200
	$(BIN)/python -m sweeps.frequencies 200
	$(BIN)/python -m sweeps.peaks 200 1000
	$(BIN)/python -m sweeps.drums 200
	$(BIN)/python -m sweeps.gradients 100 100
	$(BIN)/python -m sweeps.changing 210 2000
	$(BIN)/python -m sweeps.open_space 200
	$(BIN)/python -m sweeps.hatches 500
	$(BIN)/python -m sweeps.svg_files 1000
	$(BIN)/python -m sweeps.dxf_files 1000

bench: .venv/has-bench
	OMP_NUM_THREADS=2 OPENBLAS_NUM_THREADS=2 $(BIN)/python benchmarks/run.py

# Test on the oldest dependencies of the package and of its extras `plot` and `files`.
# They need Python 3.10 to 3.12. A later pyparsing warns of how they call it.
oldest: FLOORS = $(shell sed -n '/^dependencies/,/^files/p' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+')
oldest:
	$(PYTHON) -m venv .venv/oldest
	.venv/oldest/bin/pip install -q ".[test]" "pyparsing<3.3" $(subst >=,==,$(FLOORS))
	OMP_NUM_THREADS=1 .venv/oldest/bin/python -m pytest -q -n auto

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[$*]"
	touch $@
