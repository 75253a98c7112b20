PYTHON = python3
BIN = .venv/bin

.PHONY: example test lint

example: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" bbopt optimize examples/beam/spec.yaml

test: .venv/installed-test
	$(BIN)/python -m pytest -n 4

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	    "Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
