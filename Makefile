PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test docs lint install-mpio soak validate

install: .venv/installed

# The demo does not wait for the tools that test and lint.
.venv/installed-demo: EXTRAS := mpich
.venv/installed: EXTRAS := mpich,test,lint
.venv/installed .venv/installed-demo: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch .venv/installed-demo $@

demo: .venv/installed-demo
	$(BIN)/ensemble run experiment=demo

test: .venv/installed-docs
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadgroup $(ARGS)

# The tools for the site and the notebook are installed apart, so that the demo does not wait for them.
.venv/installed-docs: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

# A broken link or anchor is a warning, and so a failure.
docs: .venv/installed-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A second environment, with h5py built against the system's parallel HDF5 and Open MPI. On Debian that
# takes libhdf5-openmpi-dev, openmpi-bin and pkg-config. The tests of storage.mode=mpio use it.
MPICC ?= mpicc.openmpi
HDF5_PKGCONFIG_NAME ?= hdf5-openmpi

install-mpio: .venv-mpio/installed

.venv-mpio/installed: pyproject.toml
	$(PYTHON) -m venv .venv-mpio
	CC=$(MPICC) HDF5_MPI=ON HDF5_PKGCONFIG_NAME=$(HDF5_PKGCONFIG_NAME) \
		.venv-mpio/bin/python -m pip install --quiet --no-cache-dir --no-binary=h5py --editable .
	.venv-mpio/bin/python -c 'import h5py, sys; sys.exit(not h5py.get_config().mpi and "h5py is not parallel")'
	touch $@

# The long statistical checks. Each prints what it measured, and fails if that is out of range.
WORKERS ?= 2

validate: .venv/installed-docs
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m analysis.calibration --workers $(WORKERS)
	$(BIN)/python -m pytest -m long
	$(BIN)/python -m tests.versions
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.assays
	$(BIN)/python -m tests.stopping
	$(BIN)/python -m tests.crowds
	$(BIN)/python -m tests.known_answers --workers $(WORKERS)
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m tests.crowds
	$(BIN)/python -m tests.convergence --workers $(WORKERS)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m ensemble.fitting.recovery --workers $(WORKERS)

soak: install
	$(BIN)/python -m tests.soak --kills 100
