PYTHON ?= $(shell python3.11 -c "print('python3.11')" 2>/dev/null || echo python3)
BIN := .venv/bin
INSTALL := $(BIN)/pip install
BENCHMARKS := read_lobster ingest_size ingest_itch ingest_streams training_episodes candidate_schedules resting_orders study_growth \
	basket_size analyse_fills commands job_times lqr_samples service_load

.PHONY: install demo test lint docs bench pins

install: .venv/installed

demo: .venv/installed
	$(BIN)/bookwalk demo

# Tests start many processes, and without bytecode each would compile every module again. They often wait
# for those processes, so three workers fill two cores.
test: .venv/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --quiet

bench: .venv/installed-dev .venv-hftbacktest/installed
	@for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || exit 1; done

# Resolve the newest versions in a scratch environment, and pin them.
pins:
	$(PYTHON) -m venv --clear .venv-pins
	.venv-pins/bin/pip install --quiet --editable ".[dev]"
	.venv-pins/bin/pip freeze --exclude-editable > constraints.txt
	rm -r .venv-pins

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@ .venv/installed

# hftbacktest pins its own NumPy and Numba.
.venv-hftbacktest/installed:
	$(PYTHON) -m venv .venv-hftbacktest
	.venv-hftbacktest/bin/pip install --quiet hftbacktest==2.4.4
	touch $@
