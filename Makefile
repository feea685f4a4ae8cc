# Each target sets up the virtual environment that it needs. Pass options as in: make demo ARGS="--duration 30"

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint clean

demo: .venv/product
	$(BIN)/meetpass demo $(ARGS)

test: .venv/tools
	$(BIN)/python -m compileall -q meetpass
	$(BIN)/python -c "from meetpass.planning.spacetime.loading import load; load(); \
	from meetpass.planning.fleet.planner import load; load()" & \
	$(BIN)/python -c "from meetpass.solvers.loading import load; load()" && wait $$!
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv

$(BIN)/pip:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'meetpass needs Python 3.11 or later: set PYTHON')"
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch .venv/product $@
