PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
SHARED ?= ../shared

.PHONY: demo kernels test faults lint kafka schemas benchmark

demo: .venv/product
	@$(BIN)/fairseat demo

# Compile once, not in every process.
kernels: .venv/tools
	@$(BIN)/python -c "import fairseat.cli.preload"

# Many tests wait for a broker or a deadline, so two cores keep four workers going.
test: kernels
	$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

faults: .venv/tools
	$(BIN)/python -m tests.faults --schedules 200

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: .venv/product
	$(BIN)/python -m schemas.generator

benchmark: .venv/product .venv/peer/installed
	$(BIN)/python -m benchmarks $(SHARED) $(PARTS)

kafka:
	$(PYTHON) deploy/kafka/local_kafka.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fairseat needs Python 3.11 or later: make PYTHON=python3.11")'
	@$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing fairseat into .venv"
	@$(INSTALL) --editable .
	@touch $@

.venv/tools: .venv/product
	@echo "Installing the development tools"
	@$(INSTALL) --editable '.[dev]'
	@touch $@

# fairpyx needs an older numpy than fairseat, so it has an environment of its own.
.venv/peer/installed: benchmarks/peer-constraints.txt | $(BIN)/python
	@$(PYTHON) -m venv .venv/peer
	@.venv/peer/bin/python -m pip install --quiet --disable-pip-version-check --constraint $< fairpyx
	@touch $@
