# STACK=torch runs a target on Sionna 2. EXTRAS=rt adds ray tracing, which needs LLVM.
# SLOW=1 adds the long tests, and MARKS picks tests as `pytest -m` does.
PYTHON ?= python3
STACK ?= tensorflow
EXTRAS ?=
PINS ?=
SLOW ?=
MARKS ?= $(if $(SLOW),,not slow and not compiles)

ifeq ($(STACK),tensorflow)
VENV := .venv
PACKAGE = --editable ".$(if $(1),[$(1)])"
SOURCES := pyproject.toml
else ifeq ($(STACK),torch)
VENV := .venv-torch
PACKAGE = "./core[sionna2$(if $(1),$(COMMA)$(1))]"
# This install is a copy, so it follows the source.
SOURCES := core/pyproject.toml core/hatch_build.py $(shell find sionna_squint -name '*.py' -o -name '*.pyi' -o -name '*.npz')
else
$(error STACK must be tensorflow or torch, got $(STACK))
endif

# Packages are installed uncompiled, so Python must cache the few modules that it does import.
unexport PYTHONDONTWRITEBYTECODE

COMMA := ,
BIN := $(VENV)/bin
# A stamp's name lists the extras that its environment holds.
stamp = $(VENV)/.has-$(subst $(COMMA),+,$(1)$(if $(EXTRAS),+$(EXTRAS)))

.PHONY: demo install test lint dist docs bench

demo: $(VENV)/.plain
	$(BIN)/sionna-squint simulate --out results/demo

install: $(call stamp,test+cluster)

test: install
	$(BIN)/python -m pytest -n 2 --dist worksteal -q -m "$(MARKS)"

lint: $(call stamp,lint)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dist: $(call stamp,lint)
	scripts/check_distributions.sh $(abspath $(BIN)/python)

docs: $(call stamp,docs)
	$(BIN)/python scripts/build_site.py build/site

bench: $(call stamp,bench)
	$(BIN)/python benchmarks/layers.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/precoding.py
	$(BIN)/python benchmarks/design.py
	$(BIN)/python benchmarks/panels.py
	$(BIN)/python benchmarks/estimation.py
	$(BIN)/python benchmarks/near_field.py
	$(BIN)/python benchmarks/training.py
	$(BIN)/python benchmarks/reading.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plain: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile $(PINS) $(call PACKAGE,)
	touch $@

$(VENV)/.has-%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile $(PINS) $(call PACKAGE,$(subst +,$(COMMA),$*))
	touch $@
