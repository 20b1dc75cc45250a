# The versions that pyproject.toml allows. 3.13 is tried last, since OpenLane 2 cannot be installed there.
SUITS := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null
PYTHON ?= $(or $(shell for name in python3 python3.12 python3.11 python3.13; do \
	$$name $(SUITS) && echo $$name && break; done),python3)
VENV ?= .venv
DESIGN ?= sabinn16
MODELS ?= ../shared/models
# The infant paper's rows may not be stored, so its power is measured on a download.
RFID ?= ../shared/data/rfid-paper/FreshDVT2.xlsx
REPORTED ?= $(filter $(notdir $(wildcard designs/*)),$(notdir $(wildcard reports/*)))
REPORT := report.json report.md report.html layout.png
BIN := $(VENV)/bin
# The foundry's timing data is used where it lies beside the checkout.
TIMING := $(if $(SABINN_TIMING_LIBS),,$(if $(wildcard ../shared/sky130/lib),--timing-libs ../shared/sky130))

.PHONY: gds test quick lint benchmark reports caravel_user clean

gds: $(VENV)/.base
	$(BIN)/python -m sabinn build "$(DESIGN)" $(TIMING) $(ARGS)

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

quick: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache

benchmark: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	$(BIN)/python benchmarks/compare_compilers.py "$(MODELS)" $(TIMING) $(ARGS)

reports: $(VENV)/.base
	set -e; for name in $(REPORTED); do \
		case $$name in infant*) samples="--samples $(RFID)";; *) samples=;; esac; \
		$(BIN)/python -m sabinn build $$name $$samples $(TIMING) $(ARGS); \
		mkdir -p reports/$$name; \
		cp $(addprefix build/$$name/,$(REPORT)) reports/$$name; \
	done
	$(BIN)/python -m sabinn build sabinn16-full --style auto --out build/sabinn16-full-auto $(TIMING) $(ARGS)
	cp $(addprefix build/sabinn16-full-auto/,$(REPORT)) reports/sabinn16-full/auto
	$(BIN)/python -m sabinn tinytapeout digits --out build/digits-tile $(TIMING) $(ARGS)
	cp $(addprefix build/digits-tile/,$(REPORT)) reports/digits-tile

caravel_user: $(VENV)/.base
	$(BIN)/python -m sabinn caravel monitor --sources-only --out caravel_user

clean:
	rm -rf build

# An environment of an unsuitable Python, or one that was left without pip, is made afresh.
ifeq ($(shell $(BIN)/python $(SUITS) && $(BIN)/python -c 'import pip' 2>/dev/null && echo usable),)
.PHONY: $(VENV)/pyvenv.cfg
endif

$(VENV)/pyvenv.cfg:
	@$(PYTHON) $(SUITS) || { echo "$(PYTHON) is not Python 3.11, 3.12 or 3.13; name one, as in: make PYTHON=python3.12" >&2; exit 2; }
	$(PYTHON) -m venv $(if $(wildcard $@),--clear )$(VENV)

$(VENV)/.base: pyproject.toml $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[dev,train]"
	touch $@ $(VENV)/.base
