# Every target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Our matrices are tiny, and the benchmarks compare single threads.
export OPENBLAS_NUM_THREADS = 1
# Or each process that a test starts would compile the same modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test kernels soak sweep versions lint format bench replicate accuracy robustness pooled findings job-queue openapi lock

demo: $(VENV)/.demo
	$(BIN)/volcast demo

test: $(VENV)/.dev
	$(MAKE) --no-print-directory --jobs 2 lint kernels
	$(BIN)/pytest -n 3 --dist worksteal -m 'not soak' $(ARGS)

kernels: $(VENV)/.dev
	$(BIN)/python -m compileall -q service
	$(BIN)/volcast compile

# 500 kills and 20 quiet minutes on each database, and the slowest tests.
soak: kernels
	$(BIN)/pytest -n 3 --dist worksteal -m soak -rP $(ARGS)

# Every family and option on some 40,000 real windows, in about a quarter of an hour.
sweep: kernels
	$(BIN)/python -m tests.sweep $(ARGS)

# The tests in new environments. `tests/versions.py` says what each is.
versions:
	for check in $(or $(ARGS),older floors newest); do $(PYTHON) -m tests.versions $$check || exit; done

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format .

bench: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

replicate: $(VENV)/.dev
	$(BIN)/python -m studies.replicate $(ARGS)

accuracy: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/python -m studies.accuracy $(ARGS)

robustness: $(VENV)/.dev
	$(BIN)/python -m studies.robustness $(ARGS)

pooled: $(VENV)/.dev
	$(BIN)/python -m studies.pooled $(ARGS)

findings: $(VENV)/.dev
	$(BIN)/python -m studies.findings $(ARGS)

job-queue: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/python -m studies.job_queue

# Renews the snapshot of the API. It refuses if the change breaks the old one.
openapi: $(VENV)/.dev
	$(BIN)/python -m tests.contract.snapshot

# Pins what is installed now. To upgrade: empty constraints.txt, delete $(VENV), and run this.
lock: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/pip list --format=freeze --exclude volcast --exclude pip --exclude setuptools > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "volcast needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing volcast[$*] into $(VENV). The first time takes a minute or two."
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	@touch $@
