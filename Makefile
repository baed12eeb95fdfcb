PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# A strict editable install links each file, so it is redone whenever the list of files changes.
SOURCES := $(sort $(shell find api compiler rules runtime -type f -not -path '*/__pycache__/*'))
INSTALLED := $(VENV)/installed-$(firstword $(shell echo $(SOURCES) | cksum))

.PHONY: run verify test test-slow lint bench paper paper-large install clean

run: install
	$(BIN)/python examples/there_and_back.py

verify: install
	$(BIN)/revlattice verify $(RULES)
	$(if $(RULES),,$(BIN)/revlattice verify hpp --set walls=false)

test: install
	$(BIN)/pytest -n auto

test-slow: install
	$(BIN)/pytest -n auto -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p revlattice

bench: install
	$(BIN)/python benchmarks/rlma.py
	$(BIN)/python benchmarks/classics.py

paper: install
	$(BIN)/python examples/paper/reproduce.py

paper-large: install
	$(BIN)/python examples/paper/reproduce.py --large

install: $(INSTALLED)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "revlattice needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[dev]' --config-settings editable_mode=strict
	@rm -f $(VENV)/installed-*
	@touch $@

clean:
	rm -rf $(VENV) build *.egg-info
	find generated -mindepth 1 -maxdepth 1 -not -name README.md -exec rm -rf {} +
