# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SKETCH_BUILD ?= build/sketch

.PHONY: demo test lint bench firmware sketch clean

demo: $(VENV)/.has-base
	$(BIN)/ecgstream demo

test: $(VENV)/.has-test
	$(BIN)/pytest -n auto --maxprocesses 4

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.has-bench
	$(BIN)/python -m bench

firmware: $(VENV)/.has-base
	$(BIN)/python -m firmware_sim.toolchain.check_firmware

# Debian's Arduino core uses DECIMAL_DIG, which its avr-gcc does not define for C++.
sketch:
	mkdir -p "$(SKETCH_BUILD)"
	arduino-builder -compile -fqbn arduino:avr:uno -tools /usr/bin \
		-hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder \
		-prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__ \
		-build-path "$$(cd "$(SKETCH_BUILD)" && pwd)" examples/ad8232_timed/ad8232_timed.ino

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
