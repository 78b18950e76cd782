PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= .venv-oldest
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo docs pictures figure test simulations test-oldest lint validate bench clean

demo: $(VENV)/.runtime  ## Simulate a small study, analyse it, and compare with the truth
	rm -rf demo
	$(BIN)/boldwhen-simulate demo demo/study
	$(BIN)/boldwhen demo/study demo/results participant
	$(BIN)/boldwhen demo/study demo/results group
	$(BIN)/python -m bidsapp.simulate.compare demo/study demo/results

docs: $(VENV)/.docs  ## Build the manual as a site, at site/index.html. A warning is an error.
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs site

pictures: $(VENV)/.test  ## Draw the manual's pictures again, in docs/pictures/
	$(BIN)/python docs/pictures.py

figure: pictures

test: $(VENV)/.test
	$(PYTEST)

simulations: $(VENV)/.test  ## The long checks: error rates, power, whole studies and real data
	$(PYTEST) benchmarks/simulations
	$(PYTEST) tests/report --final-figures

test-oldest: $(OLDEST)/.pinned  ## Test the inputs with the oldest version of each dependency
	NUMBA_CACHE_DIR=$(OLDEST)/kernels $(OLDEST)/bin/python -m pytest tests/inputs tests/prepare

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/hadolint Dockerfile

validate: $(VENV)/.bench  ## Print the tables of docs/validation.md
	$(BIN)/python -m benchmarks.validation

bench: $(VENV)/.bench  ## Print the tables of docs/performance.md
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf $(VENV) $(OLDEST) build demo dist site *.egg-info

$(VENV)/.runtime: pyproject.toml version
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 15) else \
		"boldwhen needs Python 3.15 or later: run make PYTHON=/path/to/python3.15")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: $(VENV)/.runtime
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

$(OLDEST)/.pinned: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python -c 'import tomllib; project = tomllib.load(open("$<", "rb"))["project"]; \
		print(*(floor.replace(">=", "==") for floor in project["dependencies"]), sep="\n")' \
		> $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --requirement $(OLDEST)/pins.txt \
		bids-validator-deno hypothesis pytest pytest-xdist
	touch $@
