PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
# In their own order: by default, the files with a few long tests would come last.
SHARED := -n 2 --dist loadfile --no-loadscope-reorder
# pip would compile on one core, and the libraries' own tests too. A file that fails is never used.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib || true

.PHONY: demo test test-slow test-lowest lint docs reference

demo: .venv/installed
	$(BIN)/dfts demo

test: .venv/installed-dev
	$(BIN)/pytest $(SHARED) -m 'not slow'

test-slow: .venv/installed-dev
	$(BIN)/pytest $(SHARED) -m slow

# The Dockerfile's test installs offline, and the versions in constraints.txt are not here.
test-lowest: $(LOWEST)/installed
	PIP_NO_DEPS=1 $(LOWEST)/bin/pytest $(SHARED)
	$(LOWEST)/bin/mkdocs build --strict

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

reference: .venv/installed
	PYTHONPATH=jobs $(BIN)/python jobs/generators/write_reference.py > docs/reference.md
	$(BIN)/python jobs/generators/write_formats.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	$(COMPILE)
	touch $@ .venv/installed

# With uv, as pip would download every release of the test tools that is too new for the bounds.
$(LOWEST)/installed: pyproject.toml tests/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/lowest_versions.py > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --requirement $(LOWEST)/bounds.txt \
		--quiet --editable '.[dev]'
	touch $@
