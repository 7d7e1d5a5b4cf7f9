PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell grep -rlE '^@(kernel|inner_loop)' --include='*.py' supply_chain trainer) \
	supply_chain/compiling.py supply_chain/chain/tape.py

.PHONY: demo test lint docs-check protos benchmarks

demo: $(VENV)/.installed $(VENV)/.kernels
	$(BIN)/oreroute demo

test: $(VENV)/.with-test $(VENV)/.kernels
	$(BIN)/python -m trainer.warm_up
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf breaking --against tests/compatibility/format-1/protos
	$(BIN)/python protos/generate.py --check

docs-check: $(VENV)/.with-test $(VENV)/.kernels
	$(BIN)/pytest tests/manual -m manual

protos: $(VENV)/.with-lint
	$(BIN)/python protos/generate.py

benchmarks: $(VENV)/.with-benchmarks $(VENV)/.kernels
	$(BIN)/python benchmarks/search.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing oreroute into $(VENV). This takes about a minute."
	$(BIN)/pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	@echo "Installing oreroute and its $* tools into $(VENV)."
	$(BIN)/pip install --quiet --no-compile --editable '.[$*]'
	@touch $@

# numba's cache misses an edit to a kernel that another file's kernel calls.
$(VENV)/.kernels: $(KERNELS) | $(BIN)/python
	@find supply_chain trainer -name '*.nb[ic]' -delete
	@touch $@
