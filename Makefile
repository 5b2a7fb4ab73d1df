PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell grep -rlE --include='*.py' '^@(kernel|vector_kernel|subroutine|shortcut|shared|record)' cvx_soclcp)

.PHONY: demo test lint kernels docs

# The demo is over long before compiling would be.
demo: $(VENV)/.kernels
	CVX_SOCLCP_KERNELS=interpreted $(BIN)/python examples/box_stack.py

test: $(VENV)/.kernels
	$(BIN)/python -m pytest $(ARGS)

kernels: $(VENV)/.kernels
	$(BIN)/python -m cvx_soclcp compile

lint: $(VENV)/.linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.site-builders
	$(BIN)/mkdocs build --strict

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --disable-pip-version-check --editable ".[test]"
	touch $@

# Numba's cache misses a change in another file that a kernel calls.
$(VENV)/.kernels: $(VENV)/.installed $(KERNELS)
	find cvx_soclcp -name '*.nb[ic]' -delete
	touch $@

$(VENV)/.linters: $(VENV)/.installed
	$(BIN)/python -m pip install --disable-pip-version-check --editable ".[lint]"
	touch $@

$(VENV)/.site-builders: $(VENV)/.installed
	$(BIN)/python -m pip install --disable-pip-version-check --editable ".[docs]"
	touch $@
