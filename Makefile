# Each target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# rpy2 builds only where R is installed; without it, the live comparisons with R skip.
EXTRAS := test$(if $(shell command -v R),+r)
COMMA := ,

.PHONY: demo docs test check-r install-test lint compile

demo: $(VENV)/installed
	@$(BIN)/pyfdr demo

install-test: $(VENV)/installed-$(EXTRAS)

lint: install-test
	$(BIN)/ruff check .
	$(BIN)/mypy

compile: install-test
	$(BIN)/python -m tests.compile

test: install-test
	$(MAKE) --jobs 2 lint compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 8 --dist loadfile $(PYTEST_ARGS)

# Runs the code of every page against the output that it shows, then builds the site in build/docs.
docs: $(VENV)/installed-docs
	$(BIN)/python docs/run_pages.py
	rm -rf docs/generated
	$(BIN)/sphinx-build -q -E -W --keep-going -d build/doctrees docs build/docs

# The R package, on the Python of the tests. Any error or warning fails. Given an empty
# repository to ask about dependencies, the check needs no network.
check-r: install-test
	rm -rf build/r && mkdir -p build/r/src/contrib && touch build/r/src/contrib/PACKAGES
	echo 'options(repos = "file://$(abspath build/r)")' > build/r/profile
	cd build/r && export RETICULATE_PYTHON="$(abspath $(BIN))/python" \
		R_PROFILE_USER="$(abspath build/r/profile)" && \
		R CMD build ../../r_package && R CMD check --no-manual pyfdr_*.tar.gz
	! grep -E '^Status:.*(ERROR|WARNING)' build/r/pyfdr.Rcheck/00check.log

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -e .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -e ".[$(subst +,$(COMMA),$*)]"
	@touch $@
