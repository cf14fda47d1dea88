PYTHON ?= python3
BIN := .venv/bin

.PHONY: install tools demo test quick lint bench soak fuzz docs stubs constraints clean

# An editable install has no bytecode, and where Python may not write any, each of our many processes would compile it.
install: .venv/installed
	@$(BIN)/python -m compileall -q trunkline actors services cluster

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

# What judges the chart and the Dockerfile: helm, hadolint and kubernetes-validate.
tools: .venv/tools/installed

.venv/tools/installed: .venv/installed tests/tools.py
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[chart]'
	$(BIN)/python -m tests.tools
	mkdir -p $(@D) && touch $@

demo: install
	$(BIN)/trunkline demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/buf lint proto
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Much of a test with processes is waiting, so files run side by side. Those are the longest, and start first.
WORKERS ?= 3
test: lint tools
	$(BIN)/pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder $(PYTEST_FLAGS)

# For each commit: everything that starts no process.
quick: lint tools
	$(BIN)/pytest -q -n 2 --dist loadfile -m 'not live'

# The random network, with many more seeds.
soak: install
	TRUNKLINE_SEEDS=$(or $(SEEDS),2000) $(BIN)/pytest -q tests/test_random_network.py tests/test_random_lines.py tests/test_random_sip.py tests/test_gateway_random.py tests/test_tone_calls_random.py

# The figures of docs/performance.md. `BENCH=soak` runs the 20-minute one.
bench: install
	$(BIN)/python -m tests.bench $(BENCH)

# Every parser, with mutations that coverage guides. What it finds is kept in build/fuzz.
SECONDS ?= 600
fuzz: install
	$(BIN)/python -m pip install --quiet atheris==3.0.0
	$(BIN)/python -m tests.fuzz $(SECONDS) $(TARGET)

# The reference pages that come from the code's own tables.
docs: install
	$(BIN)/python -m tests.reference_pages

# The gRPC stubs, from proto/.
stubs: install
	$(BIN)/python -m tests.stubs

constraints: install
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf .venv .mypy_cache .ruff_cache .pytest_cache .import_linter_cache .hypothesis
