PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# These keep to the wall clock in places. The others run beside them, and give way.
PACED := $(addprefix tests/,console devices firmware lab/test_devices.py) \
	$(addprefix tests/engine/,hardware time replay/test_live.py)

.PHONY: demo test test-paced test-unhurried lint bench clean

demo: $(READY)
	$(BIN)/testbed run new-england-unprotected --out runs/demo-unprotected --overwrite
	$(BIN)/testbed run new-england-rescue --out runs/demo --overwrite

# Many tests start a process, which would compile the source anew where Python may not keep it.
test: $(READY)
	$(BIN)/python -m compileall -q testbed devices
	$(MAKE) --jobs=2 --keep-going test-paced test-unhurried

test-paced: $(READY)
	$(BIN)/python -m pytest $(PACED)

test-unhurried: $(READY)
	nice $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(addprefix --ignore=,$(PACED))

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[bench]"
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.public_grids
	$(BIN)/python benchmarks/serving.py
	$(BIN)/python benchmarks/estimation.py
	$(BIN)/python benchmarks/learning.py
	$(BIN)/python benchmarks/placement.py
	$(BIN)/python benchmarks/campaign.py
	$(BIN)/python benchmarks/console.py

clean:
	rm -rf .venv build dist

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
