# Each target first sets up .venv, once, with the versions in constraints.txt.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STAMP := $(VENV)/.installed
DEMO := results/demo
JOBS ?= 2
PYTEST := $(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder
QUICK_SOLVERS := cg/test_whole_model.py cg/test_pricing.py heuristic/test_whole_model.py \
	heuristic/test_kernels.py bounds/test_program.py lp/test_simplex.py rl/test_environment.py \
	test_solve.py test_attempt.py test_mip.py test_ortools.py
QUICK_TESTS := $(QUICK_SOLVERS:%=tests/solvers/%) tests/routing tests/planning tests/problem \
	tests/test_new_rule.py tests/formats/tables tests/formats/benchmark
ALL_TESTS := $(patsubst %/__init__.py,%,$(wildcard tests/*/__init__.py)) $(wildcard tests/test_*.py)

.PHONY: setup demo test test-quick lint reference docs dist check-wheel ci constraints

setup: $(STAMP)

$(STAMP): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[test,lint,docs]' build setuptools
	@# pip compiles on one core. Like pip, pass over files that are meant for another Python.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 $(VENV)/lib || true
	@touch $@

demo: $(STAMP)
	$(BIN)/cvrp-ray run jobs/demo.toml --out $(DEMO)
	@$(BIN)/cvrp-ray report $(DEMO) --output $(DEMO)/report.html

test: $(STAMP)
	$(PYTEST)

test-quick: $(STAMP)
	$(PYTEST) $(QUICK_TESTS)

lint: $(STAMP)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python docs/reference.py --check

reference: $(STAMP)
	$(BIN)/python docs/reference.py

# From nothing each time, since Sphinx repeats no warning for a page that it has already read.
docs: $(STAMP)
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "The manual is at build/site/index.html"

# The wheel is built from the sdist, so a file that the sdist lacks is missed here too.
dist: $(STAMP)
	rm -rf dist
	$(BIN)/python -m build --no-isolation --quiet

check-wheel: dist
	$(BIN)/python .ci/check_wheel.py dist/*.whl

# The checks of .ci/run, which does two at a time. The longest come first.
ci: isolated/tests/batch lint docs isolated/tests/solvers $(ALL_TESTS:%=isolated/%) isolated/wheel

isolated/tests/%: $(STAMP)
	.ci/loopback $(BIN)/python -m pytest tests/$*

isolated/wheel: dist
	.ci/loopback $(BIN)/python .ci/check_wheel.py dist/*.whl

# Pins what is in .venv. A build tag such as +cpu is dropped: it differs between machines.
constraints:
	$(BIN)/python -m pip freeze --all --exclude-editable --exclude pip | sed 's/+.*//' > constraints.txt
