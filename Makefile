PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
# Three workers for two cores, since the tests of the service spend much of their time waiting.
PYTEST := -m pytest -n 3 --dist worksteal
VARIATIONS ?= 1 2 3

.PHONY: demo kernels test test-quick test-seeds test-slow lint docs-check wheel-check test-lowest protos benchmarks
.NOTPARALLEL:
# pip leaves each module to be compiled on its first use, so Python must be free to keep the result.
unexport PYTHONDONTWRITEBYTECODE

demo: $(VENV)/.installed
	$(BIN)/oreroute demo

# Done here once, or each worker would do it: one core compiles the search's kernels, while the other compiles
# the capacities' and then, the first time, the tests' modules. A fault in those is left for the tests to show.
kernels: $(VENV)/.with-test
	@echo "Loading the kernels. The first time, they are compiled."
	@$(BIN)/python -c 'from trainer.warm_up import warm_up; warm_up("paper")' & search=$$!; \
	$(BIN)/python -c 'from trainer.warm_up import warm_up_capacities; warm_up_capacities()'; \
	test -d tests/__pycache__ || $(BIN)/python -m pytest --collect-only >/dev/null; \
	wait $$search

test: kernels
	$(BIN)/python $(PYTEST)

# These tests never wait, so a third worker would only add its start.
test-quick: kernels
	$(BIN)/python $(PYTEST) -n 2 -m quick

# The tests that rest on a search, with other random numbers and last digits: make test-seeds VARIATIONS='4 5'
test-seeds: kernels
	@failed=; for variation in $(VARIATIONS); do \
		echo "Variation $$variation"; \
		TEST_VARIATION=$$variation PYTHONPATH="$(CURDIR)/tests/varying$${PYTHONPATH:+:$$PYTHONPATH}" \
		$(BIN)/python $(PYTEST) -m 'searches and not slow and not manual' $(ARGS) || failed="$$failed $$variation"; \
	done; test -z "$$failed" || { echo "These variations failed:$$failed"; exit 1; }

test-slow: kernels
	$(BIN)/python $(PYTEST) -m slow

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf breaking --against tests/compatibility/format-1/protos
	$(BIN)/python protos/generate.py --check

# Runs the commands and snippets in the README, the docs and the examples.
docs-check: $(VENV)/.with-test
	$(BIN)/python $(PYTEST) tests/manual -m manual

# Installs the built wheel outside the checkout, with none of the test tools, and runs the demo there.
wheel-check: $(VENV)/.with-lint
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/python -m build --outdir "$$away" >"$$away/log" 2>&1 || { cat "$$away/log"; exit 1; }; \
	$(BIN)/python -m venv "$$away/venv"; cd "$$away"; \
	venv/bin/python $(INSTALL) oreroute-*.whl; venv/bin/oreroute demo

# The tests, with each dependency at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/.installed
	export NUMBA_CACHE_DIR="$(abspath $(LOWEST))/kernels"; \
	$(LOWEST)/bin/python -m trainer.warm_up && $(LOWEST)/bin/python $(PYTEST) -m 'not manual'

protos: $(VENV)/.with-lint
	$(BIN)/python protos/generate.py

# Installs what any benchmark needs, and runs the headlines: make benchmarks ARGS='--kd FOLDER --pooling FOLDER'
benchmarks: $(VENV)/.with-benchmarks
	$(BIN)/python benchmarks/headlines.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "oreroute needs Python 3.11 or later. Name one: make PYTHON=/path/to/python3.11"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing oreroute into $(VENV). This takes about a minute."
	$(BIN)/python $(INSTALL) --editable .
	@touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	@echo "Installing oreroute and its $* tools into $(VENV)."
	$(BIN)/python $(INSTALL) --editable '.[$*]'
	@touch $@ $(VENV)/.installed

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py >$(LOWEST)/floors.txt
	$(LOWEST)/bin/python $(INSTALL) --requirement $(LOWEST)/floors.txt --editable .
	@touch $@
