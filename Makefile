PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILED := .venv/.compiled

.PHONY: run test test-fast test-oldest image lint install setup dice

run: $(COMPILED)
	$(BIN)/recourse demo --port $(PORT)

# Three processes keep two cores busy, as the service's tests often wait. tests/conftest.py groups and orders them.
test: $(COMPILED)
	$(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder

# Without the tests that start a server, or that tests/slow.txt lists.
test-fast: $(COMPILED)
	$(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder -m 'not server and not slow'

# With every dependency at its lower bound, in an environment of its own.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) scripts/oldest.py > .venv-oldest/constraints.txt
	.venv-oldest/bin/pip install -c .venv-oldest/constraints.txt -e '.[dev]'
	.venv-oldest/bin/pytest -n 3 --dist loadgroup --no-loadscope-reorder

image:
	scripts/check-image.sh $(BUILD_ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

install: $(INSTALLED)

setup: $(COMPILED)

# For the speed benchmark. DiCE asks for `xgboost`, whose files would overwrite those of `xgboost-cpu`.
dice: $(INSTALLED)
	$(BIN)/pip install -c constraints.txt jsonschema raiutils tqdm
	$(BIN)/pip install --no-deps dice-ml==0.12

$(INSTALLED): pyproject.toml client/pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@

$(COMPILED): $(INSTALLED)
	$(BIN)/python -m models.warm_up
	@touch $@
