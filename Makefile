PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
SEEDS ?= 300
MECHANISM ?= posted

# The tests start hundreds of processes, which should not each compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test simulate lint lowest extras

demo: .venv/has-curbcast
	$(BIN)/curbcast run examples/city --out out/demo --overwrite

quick: .venv/has-test
	$(BIN)/pytest -n 2 --dist worksteal -m "not processes and not slow"

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist worksteal

simulate: .venv/has-curbcast
	PYTHONPATH=tests $(BIN)/python -m simulation --mechanism $(MECHANISM) \
		$(if $(SEED),--seed $(SEED),--seeds $(SEEDS))

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	PYTHONPATH=src $(BIN)/lint-imports

# The quick tests and two runs, on the lowest versions that pyproject.toml allows.
LOWEST := .venv/lowest
LOWEST_TESTS ?= -m "not processes and not slow"
UV ?= $(BIN)/uv
lowest: | $(UV)
	$(UV) venv --clear --python $(PYTHON) $(LOWEST)
	$(UV) pip install --python $(LOWEST) --resolution lowest-direct --only-binary :all: -r pyproject.toml
	$(UV) pip install --python $(LOWEST) --editable ".[test]"
	$(LOWEST)/bin/pytest -n 2 --dist worksteal $(LOWEST_TESTS)
	for method in gbd fast; do \
		$(LOWEST)/bin/curbcast run examples/paper --method $$method --out out/lowest --overwrite || exit; \
	done

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

# All that CI needs, in one run of pip.
extras: | $(BIN)/python
	$(INSTALL) ".[lint,sumo,test]"
	touch .venv/has-curbcast .venv/has-lint .venv/has-sumo .venv/has-test

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-curbcast: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

# One stamp for each extra of pyproject.toml.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
