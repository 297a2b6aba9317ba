# `make demo` and `make test` set up all that they need, in .venv and build/.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
KERNELS := shared/bdbci_kernels
ARM_PACKAGES := gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm
STUBS := micropython-rp2-stubs==1.29.0.post1 micropython-stdlib-stubs==1.29.0.post2
GATE := bdbci_core.stim_limits bdbci_core.stim_settings bdbci_device.stim.gate
GATE_TESTS := shared/tests/test_stim_limits.py firmware/tests/stim/test_stim_gate.py

.PHONY: demo install test lint bench fuzz soak installs mutate lock arm-tools clean

demo: install
	$(BIN)/bdbci demo -o build/demo

install: .venv/.installed

test: lint arm-tools
	@tools/install-debian-packages chromium chromium-driver
	$(BIN)/pytest -q $(GATE_TESTS) $(GATE:%=--cov=%) --cov-branch --cov-fail-under=100
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 8 --dist loadfile

lint: .venv/.developer build/stubs/.installed build/circuitpython-stubs/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini
	PYTHONPATH=build/circuitpython-stubs $(BIN)/mypy --config-file firmware/mypy-circuitpython.ini
	$(CC) -std=c11 -Wall -Wextra -Wshadow -Werror -fsyntax-only $(KERNELS)/c/*.c

# `make bench ONLY="host device"` runs those files of benchmarks/.
bench: .venv/.developer arm-tools
	$(BIN)/python -m benchmarks $(ONLY)

# `make fuzz SECONDS_EACH=600` gives each target longer. Few platforms have a wheel of atheris, so
# it is not among the developer's dependencies.
SECONDS_EACH ?= 30
fuzz: .venv/.developer
	@tools/install-debian-packages clang libclang-rt-dev
	$(PIP) atheris==3.0.0
	OMP_NUM_THREADS=1 $(BIN)/python -m endurance.fuzz --seconds $(SECONDS_EACH)

soak: .venv/.developer arm-tools
	OMP_NUM_THREADS=1 $(BIN)/python -m endurance.soak

# `make test` installs the wheel. This tries the other sources, and the other Pythons.
INSTALLS ?= sdist:python3.12 git:python3.13
installs: .venv/.developer arm-tools
	set -e; for each in $(INSTALLS); do \
		INSTALL_FROM=$${each%%:*} INSTALL_PYTHON=$${each#*:} $(BIN)/pytest -q install_tests; done

mutate: .venv/.developer
	$(BIN)/python firmware/tests/stim/mutate_gate.py

# Keeps the present pins where it can; delete requirements.lock first to take the newest.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate pyproject.toml -o requirements.lock

arm-tools:
	@tools/install-debian-packages $(ARM_PACKAGES)

clean:
	rm -rf .venv build $(KERNELS)/_native.*

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bdbci needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml requirements.lock $(wildcard $(KERNELS)/c/* $(KERNELS)/*.py) | $(BIN)/python
	@echo "Installing bdbci into .venv; the first time takes a minute or two."
	$(PIP) -c requirements.lock setuptools cffi
	$(PIP) -c requirements.lock --no-build-isolation -e .
	@touch $@

.venv/.developer: .venv/.installed
	$(PIP) -r requirements.lock
	@touch $@

build/stubs/.installed: Makefile | $(BIN)/python
	rm -rf build/stubs
	$(PIP) --no-deps --target build/stubs $(STUBS)
	@touch $@

build/circuitpython-stubs/.installed: Makefile | $(BIN)/python
	rm -rf $(@D)
	$(PIP) --no-deps --target $(@D) circuitpython-stubs==10.3.1
	@touch $@
