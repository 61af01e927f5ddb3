PYTHON ?= python3
VENV ?= .venv
# PINS= installs the newest libraries instead.
PINS ?= -c constraints.txt

ifeq ($(OS),Windows_NT)
BIN := $(VENV)/Scripts
else
BIN := $(VENV)/bin
endif

.PHONY: install demo test test-quick lint docs benchmark examples

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[dev]'
	touch $@

demo: install
	$(BIN)/python evaluate.py --untrained

test: install
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-quick: install
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "not slow"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	$(BIN)/python docs/write.py
	$(BIN)/jupytext --quiet --update --to ipynb docs/tutorial.md
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs

benchmark: install
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[benchmark]'
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/reading.py

# STEPS=600 makes each example train only briefly.
examples: install
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[examples]'
	set -e; export PATH="$(abspath $(BIN)):$$PATH"; \
	for example in examples/*.py; do echo "== $$example"; python $$example $(STEPS); done; \
	echo "== examples/rl_zoo.sh"; bash examples/rl_zoo.sh $(STEPS)
