PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Two workers fill two cores, so more threads would only wait for each other.
IN_PARALLEL := -n 2 --dist worksteal
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(IN_PARALLEL)

.PHONY: demo test lint test-core test-pandas2 test-contrib test-lowest bench peers docs

demo: .venv/base.done
	$(BIN)/wf run examples/counters/pipeline.toml

test: lint test-contrib test-pandas2 test-core

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

test-core: .venv/dev.done
	$(PYTEST)

test-pandas2: .venv/pandas2.done
	PYTHONPATH=$(CURDIR)/.venv/pandas2 $(PYTEST) -m "not slow"

# Built and installed as their users would get them, but beside the environment, not into it.
test-contrib: .venv/pandas2.done
	rm -rf .venv/contrib
	$(PIP) --no-deps --no-build-isolation --target .venv/contrib contrib/*/
	PYTHONPATH=$(CURDIR)/.venv/contrib:$(CURDIR)/.venv/pandas2 $(BIN)/pytest contrib

# Each direct dependency at the lowest version that pyproject.toml allows. Not part of `test`.
test-lowest: .venv-lowest/done
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/pytest $(IN_PARALLEL)

bench: .venv/dev.done peers
	$(BIN)/python benchmarks/run_all.py

peers: .venv-peers/done

docs: .venv/base.done
	$(BIN)/wf plugins --markdown > docs/plugins.md

.venv/base.done: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) -c constraints.txt -e .
	touch $@

.venv/dev.done: .venv/base.done
	$(PIP) -c constraints.txt -e '.[all,dev]'
	touch $@

# statsforecast needs pandas 2. Put first on the path, this folder stands in for pandas 3.
.venv/pandas2.done: .venv/dev.done
	rm -rf .venv/pandas2
	sed 's/^pandas==.*/pandas==2.2.3/' constraints.txt > .venv/pandas2.txt
	$(PIP) -c .venv/pandas2.txt --no-warn-conflicts --target .venv/pandas2 pandas statsforecast
	touch $@

.venv-peers/done: benchmarks/peers.txt
	$(PYTHON) -m venv --clear .venv-peers
	.venv-peers/bin/python -m pip install --quiet -r benchmarks/peers.txt
	touch $@

.venv-lowest/done: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^dev/p' pyproject.toml | grep -oE '[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' \
		| sed -E 's/\[.*\]//; s/>=(.*)/==\1/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/lowest.txt -e '.[all,dev]'
	touch $@
