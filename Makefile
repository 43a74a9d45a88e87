# Debian's PETSc works only with Debian's own Python, so that one is preferred where it can make a venv.
PYTHON ?= $(shell /usr/bin/python3 -c 'import ensurepip, tomllib' 2>/dev/null && echo /usr/bin/python3 || echo python3)
BIN = .venv/bin

.PHONY: demo test test-mpi gallery docs stress lint petsc bench bench-accuracy bench-scaling bench-mpi

demo: .venv/installed
	$(BIN)/liouv run examples/proton_transfer.toml --out out/proton_transfer --overwrite

test: .venv/tested-with
	$(BIN)/python -m compileall -q liouv
	$(BIN)/python -m pytest -m "not mpirun and not gallery" -n auto --maxprocesses 4 --dist worksteal

# Ranks that wait for each other crawl beside other work, so their tests get the machine to themselves.
test-mpi: .venv/tested-with
	$(BIN)/python -m pytest -m mpirun

gallery: .venv/tested-with
	$(BIN)/python -m pytest -m gallery -n auto --maxprocesses 4 --dist worksteal

docs: .venv/documented-with
	$(BIN)/mkdocs build --strict

stress: .venv/tested-with
	$(BIN)/python tests/stress/stress.py
	$(BIN)/python tests/exact/run.py --seeds 0:20

lint: .venv/tested-with
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

petsc: .venv/installed
	bash .ci/install-petsc

bench: .venv/tested-with
	$(BIN)/python -m pip install --quiet ACE-OQS || echo "ACE was not installed: its row will be left out"
	$(BIN)/python benchmarks/searches.py
	$(BIN)/python benchmarks/compare.py
	$(BIN)/python benchmarks/hard_models.py
	$(BIN)/python benchmarks/electrons.py
	$(BIN)/python benchmarks/kinetics.py
	$(BIN)/python benchmarks/drives.py
	$(BIN)/python benchmarks/aggregates.py
	$(BIN)/python benchmarks/dimer_2d.py
	$(BIN)/python benchmarks/modes.py

bench-accuracy: .venv/installed
	$(BIN)/python tests/exact/run.py --seeds 20:25 --accuracy 0.003 --seconds 60
	$(BIN)/python benchmarks/random_spectra.py

bench-scaling: .venv/installed
	$(BIN)/python benchmarks/scaling.py

bench-mpi: petsc
	$(BIN)/python benchmarks/ranks.py
	$(BIN)/python benchmarks/halo.py

.venv/installed: setup.cfg
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/documented-with: .venv/installed
	$(BIN)/python -m pip install --quiet -e '.[docs]'
	touch $@

.venv/tested-with: setup.cfg .ci/install-petsc
	bash .ci/install-petsc || echo "PETSc was not installed: the tests that need it will be skipped"
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e '.[test]'
	touch .venv/installed $@
