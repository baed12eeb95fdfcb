PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# A strict editable install links each file, so it is redone whenever the list of files changes.
SOURCES := $(sort $(shell find api compiler rules runtime -type f -not -path '*/__pycache__/*'))
FILES := $(firstword $(shell echo $(SOURCES) | cksum))
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict

# The tests start Python many times, and would compile every import again each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run verify test test-slow lint bench paper paper-large install install-dev clean

run: install
	$(BIN)/python examples/there_and_back.py

verify: install
	$(BIN)/revlattice verify $(RULES)
	$(if $(RULES),,$(BIN)/revlattice verify hpp --set walls=false)

test: install-dev
	$(BIN)/pytest -n auto --dist worksteal

test-slow: install-dev
	$(BIN)/pytest -n auto --dist worksteal -m slow

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p revlattice

bench: install
	$(BIN)/python benchmarks/rlma.py
	$(BIN)/python benchmarks/throughput.py
	$(BIN)/python benchmarks/classics.py
	$(BIN)/python benchmarks/recording.py

paper: install
	$(BIN)/python examples/paper/reproduce.py

paper-large: install
	$(BIN)/python examples/paper/reproduce.py --large

install: $(VENV)/user-$(FILES)

install-dev: $(VENV)/dev-$(FILES)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "revlattice needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/user-$(FILES): pyproject.toml | $(BIN)/python
	$(PIP) -e '.[view,sweep]'
	@rm -f $(VENV)/user-* $(VENV)/dev-*
	@touch $@

$(VENV)/dev-$(FILES): $(VENV)/user-$(FILES)
	$(PIP) --no-compile -e '.[dev]'
	@touch $@

clean:
	rm -rf $(VENV) build *.egg-info
	find generated -mindepth 1 -maxdepth 1 -not -name README.md -exec rm -rf {} +
