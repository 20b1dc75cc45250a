PYTHON ?= python3
VENV ?= .venv
DESIGN ?= sabinn16
BIN := $(VENV)/bin
# The foundry's timing data is used where it lies beside the checkout.
TIMING := $(if $(SABINN_TIMING_LIBS),,$(if $(wildcard ../shared/sky130/lib),--timing-libs ../shared/sky130))

.PHONY: gds test lint benchmark reports caravel_user clean

gds: $(VENV)/.base
	$(BIN)/python -m sabinn build "$(DESIGN)" $(TIMING) $(ARGS)

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache

benchmark: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	$(BIN)/python benchmarks/compare_compilers.py "$(DESIGN)" $(TIMING) $(ARGS)

reports: $(VENV)/.base
	set -e; for name in $(notdir $(wildcard designs/*)); do \
		$(BIN)/python -m sabinn build $$name $(TIMING) $(ARGS); \
		mkdir -p reports/$$name; \
		cp $(addprefix build/$$name/,report.json report.md report.html layout.png) reports/$$name; \
	done

caravel_user: $(VENV)/.base
	$(BIN)/python -m sabinn caravel monitor --sources-only --out caravel_user

clean:
	rm -rf build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev,train]"
	touch $@ $(VENV)/.base
