PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
IN_VENV = PATH="$(abspath $(BIN)):$$PATH"
PYTEST = $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-quick lint notebooks docs

demo: $(VENV)/.installed
	$(BIN)/baypr analyze fibres_10mm --family TIIHLR --seed 1
	$(BIN)/baypr analyze device_g --seed 1 --report report.html

test: $(VENV)/.installed-test
	$(PYTEST)

test-quick: $(VENV)/.installed-test
	$(PYTEST) @tests/quick.txt

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# Add NOTEBOOKS=--inplace to store the new outputs.
notebooks: $(VENV)/.installed-notebooks
	ls examples/*.ipynb | $(IN_VENV) xargs -P2 -n1 jupyter execute $(NOTEBOOKS)

docs: $(VENV)/.installed-docs
	$(IN_VENV) sphinx-build --quiet --fail-on-warning --fresh-env --jobs auto --conf-dir docs/site . build/docs

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "baypr needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
